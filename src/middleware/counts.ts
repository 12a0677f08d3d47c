import { createHash } from 'node:crypto';
import { BoundedMap } from '../support/bounded-map';
import { now } from '../support/clock';

const MAX_COUNTS = 10_000;
const MAX_AGE = 15 * 60_000;

/** How often each rule has matched in each call chain. Bounded in number and in time since the last match. */
export class Counts {
  private readonly entries = new BoundedMap<string, { count: number; at: number }>(MAX_COUNTS);

  next(chain: string, ruleId: string): number {
    // Hashed, so that an entry is small however long its headers were.
    const key = createHash('sha256').update(`${chain}\n${ruleId}`).digest('base64');
    const at = now();
    const last = this.entries.get(key);
    const count = last && at - last.at < MAX_AGE ? last.count + 1 : 1;
    this.entries.set(key, { count, at });
    return count;
  }
}

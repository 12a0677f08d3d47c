// The Redis keys that a run writes without a look at what they held. Pure.
import { type Command, hasWord, keysOf, nameOf } from '../redis/commands';

const SETS_VALUE = ['set', 'setex', 'psetex', 'mset'];
const SETS_EXPIRY = ['setex', 'psetex', 'expire', 'pexpire'];

/** The entries that it writes, and none for a whole value. `undefined` if what it does or answers depends on what was there. */
function entriesOf(command: Command): string[] | undefined {
  const [name, rest] = [nameOf(command), command.slice(2).map(String)];
  if (name === 'hset' || name === 'hmset') return rest.filter((_, at) => at % 2 === 0);
  if (name === 'sadd') return rest;
  if (name === 'zadd' && rest.length === 2) return rest.slice(1);
  const hasCondition = name === 'set' && hasWord(command.slice(2), 'nx', 'xx', 'get');
  return !hasCondition && [...SETS_VALUE, ...SETS_EXPIRY].includes(name) ? [] : undefined;
}

export class Overwrites {
  /** None for a key that the run began with another command. */
  private readonly entries = new Map<string, Set<string> | undefined>();
  private readonly timed = new Set<string>();

  add(command: Command): void {
    const [name, written] = [nameOf(command), entriesOf(command)];
    const setsExpiry = SETS_EXPIRY.includes(name) || (name === 'set' && hasWord(command.slice(2), 'ex', 'px'));
    for (const key of keysOf(command)) {
      if (setsExpiry) this.timed.add(key);
      // An expiry alone writes no value.
      if (name.endsWith('expire')) continue;
      if (!this.entries.has(key)) this.entries.set(key, written && new Set());
      for (const entry of written ?? []) this.entries.get(key)?.add(entry);
    }
  }

  /** As `Change.overwritten`. */
  of(key: string): string[] | undefined {
    const entries = this.entries.get(key);
    return entries && [...entries];
  }

  hasExpiry(key: string): boolean {
    return this.timed.has(key) && this.entries.get(key) !== undefined;
  }
}

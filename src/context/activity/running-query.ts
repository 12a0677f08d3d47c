import { now } from '../../support/clock';
import type { Operation } from '../operation';
import type { Load } from './types';

/** Milliseconds. Most queries have ended by then, and are never asked about. */
const FIRST_ASKED = 1;
const LONGEST_INTERVAL = 50;

/** A query that has been sent. It is idle while its server says that it waits for a lock. */
export class RunningQuery {
  private readonly began = now();
  private nextAsked = this.began + FIRST_ASKED;
  private isAsking = false;
  private blockedIn: number | undefined;

  constructor(
    private isBlocked: Operation['isBlocked'],
    private readonly onNews: () => void,
  ) {}

  /** `epoch` changes with all that could have freed the lock. An answer from an earlier one is void. */
  load(epoch: number): Load {
    if (!this.isBlocked) return 'unsure';
    if (this.blockedIn === epoch) return 'idle';
    if (!this.isAsking && now() >= this.nextAsked) void this.ask(epoch);
    return 'working';
  }

  private async ask(epoch: number): Promise<void> {
    this.isAsking = true;
    const isBlocked = await this.isBlocked?.().catch(() => undefined);
    this.isAsking = false;
    if (isBlocked === undefined) this.isBlocked = undefined;
    else if (isBlocked) this.blockedIn = epoch;
    else this.nextAsked = now() + Math.min((now() - this.began) / 4, LONGEST_INTERVAL);
    this.onNews();
  }
}

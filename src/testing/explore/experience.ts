// What earlier runs have taught about each step, so that later runs need not wait for silence after it.
import { BoundedMap } from '../../support/bounded-map';

const MOST_KEYS = 5000;
const MOST_SEQUELS = 50;

function isWithin(part: string[], whole: string[]): boolean {
  const rest = [...whole];
  return part.every((event) => rest.includes(event) && rest.splice(rest.indexOf(event), 1));
}

export class Experience {
  /** For each step, the longest time in milliseconds that it took with no lock in its way. */
  readonly durations = new BoundedMap<string, number>(MOST_KEYS);
  /** The steps after which a request has waited for something out of sight. Only silence shows a lock there. */
  readonly stalls = new BoundedMap<string, true>(MOST_KEYS);
  /** The steps that have been seen to wait on a lock, or for another actor. */
  readonly waiters = new BoundedMap<string, true>(MOST_KEYS);
  /** A run has been given a long time to show work that comes after its end. */
  hasLingered = false;
  private readonly sequels = new BoundedMap<string, string[][]>(MOST_KEYS);

  /** Notes all that happened after a step, up to a silence. */
  learn(situation: string, events: string[]): void {
    const known = this.sequels.get(situation) ?? [];
    const isNew = !known.some((sequel) => sequel.length === events.length && isWithin(events, sequel));
    if (isNew && known.length < MOST_SEQUELS) this.sequels.set(situation, [...known, events]);
  }

  /** Whether these events have been followed by silence before, and never by more. */
  isAll(situation: string, events: string[]): boolean {
    const fitting = (this.sequels.get(situation) ?? []).filter((sequel) => isWithin(events, sequel));
    return events.length > 0 && fitting.length > 0 && fitting.every((sequel) => sequel.length === events.length);
  }
}

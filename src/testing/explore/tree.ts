// The tree of choices. It is linked upwards only, so a part that has been explored is freed.
import type { Footprint } from '../../context/query';

/** A held step. It is the same object in every run that comes the same way. `Mark` is for whoever drives the runs. */
export interface Offer<Mark = unknown> {
  /** The same for this step of this actor in every run. */
  name: string;
  actor: string;
  service: string | undefined;
  /** How many choices had been made when it arrived. */
  since: number;
  /** The request that made this call. */
  parent: Offer<Mark> | undefined;
  /** The directives that may be tried on it. */
  faults: readonly string[];
  mark: Mark;
  /** The step with its ids left out, whoever makes it. */
  shape?: string;
  isQuery?: boolean;
  /** As of the latest run. None: it may touch anything. */
  footprint?: Footprint;
  /** It is made again and again until its answer changes. */
  isPoll?: boolean;
}

/** A moment at which one of the held steps has to be chosen. */
export interface Fork<Mark = unknown> {
  via: Choice<Mark> | undefined;
  offers: Offer<Mark>[];
  /** How many workers were waiting on a lock. */
  blocked: number;
  /** The offers that need no trying from here: the sleep set, then those that have been scheduled, in order. */
  covered: Offer<Mark>[];
  /** The offers that a run has taken from here, or is going to. */
  taken: Offer<Mark>[];
}

export interface Choice<Mark = unknown> {
  fork: Fork<Mark>;
  offer: Offer<Mark>;
  fault: string | undefined;
  /** On the way from the root, this choice included. */
  faults: number;
  switches: number;
  /** The switches away from an actor that could have gone on. */
  interruptions: number;
  /** It is on a way that is run only because it has few interruptions, and that the reduction learns nothing from. */
  isExtra: boolean;
  /** From here on, an actor's parallel steps go last first. */
  isBackwards?: boolean;
  /** It did more than its offer's footprint says: it had a fault, or it let a waiting statement go on. */
  isOpaque?: boolean;
}

/** Whether the order of two steps can matter. */
export type Conflict = (a: Offer, b: Offer) => boolean;

export function choose<Mark>(
  fork: Fork<Mark>,
  offer: Offer<Mark>,
  fault: string | undefined,
  isExtra = false,
): Choice<Mark> {
  const { via, offers } = fork;
  const isSwitch = via !== undefined && via.offer.actor !== offer.actor;
  // A poll before its actor's other work seldom shows anything, so it is tried as late as an order with more switches.
  const isEarlyPoll = offer.isPoll === true && offers.some((other) => other.actor === offer.actor && !other.isPoll);
  return {
    fork,
    offer,
    fault,
    faults: (via?.faults ?? 0) + Number(fault !== undefined),
    switches: (via?.switches ?? 0) + Number(isSwitch) + 2 * Number(isEarlyPoll),
    interruptions:
      (via?.interruptions ?? 0) + Number(isSwitch && offers.some(({ actor }) => actor === via.offer.actor)),
    isExtra: isExtra || via?.isExtra === true,
  };
}

export function wayTo<Mark>(last: Choice<Mark> | undefined): Choice<Mark>[] {
  const way: Choice<Mark>[] = [];
  for (let choice = last; choice; choice = choice.fork.via) way.push(choice);
  return way.reverse();
}

/** The steps that stay asleep after a choice: those tried before it at its fork, unless it conflicts with them. */
export function asleepAfter<Mark>({ fork, offer, isExtra, isOpaque }: Choice<Mark>, conflict: Conflict): Offer<Mark>[] {
  // While a statement waits on a lock, any step may be the one that lets it go on.
  if (isExtra || isOpaque || fork.blocked > 0) return [];
  return fork.covered.slice(0, fork.covered.indexOf(offer)).filter((earlier) => !conflict(earlier, offer));
}

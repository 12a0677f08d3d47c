// The tree of choices. It is linked upwards only, so a part that has been explored is freed.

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
}

/** A moment at which one of the held steps has to be chosen. */
export interface Fork<Mark = unknown> {
  via: Choice<Mark> | undefined;
  offers: Offer<Mark>[];
  /** How many workers were waiting on a lock. */
  blocked: number;
  /** The offers that need no trying from here: the sleep set, then those that have been scheduled, in order. */
  covered: Offer<Mark>[];
}

export interface Choice<Mark = unknown> {
  fork: Fork<Mark>;
  offer: Offer<Mark>;
  fault: string | undefined;
  /** On the way from the root, this choice included. */
  faults: number;
  switches: number;
}

/** Whether the order of two steps can matter. */
export type Conflict = (a: Offer, b: Offer) => boolean;

export function choose<Mark>(fork: Fork<Mark>, offer: Offer<Mark>, fault: string | undefined): Choice<Mark> {
  const { via } = fork;
  const faults = (via?.faults ?? 0) + (fault === undefined ? 0 : 1);
  return { fork, offer, fault, faults, switches: via ? via.switches + Number(via.offer.actor !== offer.actor) : 0 };
}

export function wayTo<Mark>(last: Choice<Mark> | undefined): Choice<Mark>[] {
  const way: Choice<Mark>[] = [];
  for (let choice = last; choice; choice = choice.fork.via) way.push(choice);
  return way.reverse();
}

/** The steps that stay asleep after a choice: those tried before it at its fork, unless it conflicts with them. */
export function asleepAfter<Mark>({ fork, offer }: Choice<Mark>, conflict: Conflict): Offer<Mark>[] {
  return fork.covered.slice(0, fork.covered.indexOf(offer)).filter((earlier) => !conflict(earlier, offer));
}

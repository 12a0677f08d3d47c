// Decides which runs to make. It is pure: whoever drives a run tells it which steps are held, and is told which to
// release. Each run repeats the choices of an earlier one up to a fork, differs there, and then takes the simplest way.
import { Frontier } from './frontier';
import { Joins } from './joins';
import { reversals } from './reversals';
import { asleepAfter, type Choice, choose, type Conflict, type Fork, type Offer, wayTo } from './tree';

export interface Space {
  maxFaults: number;
  /** Set for a partial-order reduction. Without it, every order is run. */
  conflict?: Conflict;
  /** Queries commute under that `conflict`. */
  isReduced?: boolean;
  /** Every order with one interruption is run, whatever commutes. */
  interruptsAll?: boolean;
  /** Set to run the actors one after another, in this order. */
  sequence?: readonly string[];
}

const always: Conflict = () => true;

function eligible<Mark>(offers: Offer<Mark>[], { sequence }: Space): Offer<Mark>[] {
  const first = sequence?.find((name) => offers.some(({ actor }) => actor === name));
  return first === undefined ? offers : offers.filter(({ actor }) => actor === first);
}

/** One run's way through the tree. */
export class Path<Mark> {
  readonly choices: Choice<Mark>[] = [];
  /** From this choice on, the run can show nothing new, so it only has to be brought to its end. */
  usefulUntil = Infinity;
  /** It stopped being useful because every held step was asleep. */
  isStalled = false;
  /** It was given up for another reason. */
  isAbandoned = false;

  constructor(
    readonly plan: Choice<Mark>[],
    private readonly space: Space,
  ) {}

  /** The fork that the run has to come to next, while it repeats an earlier one. */
  get expected(): Fork<Mark> | undefined {
    return this.usefulUntil === Infinity ? this.plan[this.choices.length]?.fork : undefined;
  }

  /** No fault, and no actor was passed over while it had a step waiting. */
  get isSerial(): boolean {
    return this.choices.every(({ fork: { via, offers }, offer, fault }) => {
      const last = via?.offer.actor;
      return fault === undefined && (last === offer.actor || !offers.some(({ actor }) => actor === last));
    });
  }

  /** The run has left its plan, or has gone on too long. */
  giveUp(from = this.choices.length): void {
    this.usefulUntil = Math.min(this.usefulUntil, from);
    this.isAbandoned = true;
  }

  /** The same way, for another try. */
  again(): Path<Mark> {
    return new Path(this.plan, this.space);
  }

  next(offers: Offer<Mark>[], blocked = 0): Choice<Mark> {
    const planned = this.expected && this.plan[this.choices.length];
    const choice = planned ?? this.simplest(offers, blocked);
    this.choices.push(choice);
    return choice;
  }

  private simplest(offers: Offer<Mark>[], blocked: number): Choice<Mark> {
    const via = this.choices.at(-1);
    const covered = via ? asleepAfter(via, this.space.conflict ?? always) : [];
    const open = eligible(offers, this.space);
    const awake = open.filter((offer) => !covered.includes(offer));
    this.isStalled ||= awake.length === 0 && this.usefulUntil === Infinity;
    if (this.isStalled) this.usefulUntil = Math.min(this.usefulUntil, this.choices.length);
    const actor = (awake.find((one) => one.actor === via?.offer.actor) ?? awake[0] ?? open[0])?.actor;
    const own = (awake.length > 0 ? awake : open).filter((one) => one.actor === actor);
    const offer = own.at(this.plan.at(-1)?.isBackwards ? -1 : 0);
    if (!offer) throw new RangeError('a choice needs a held step');
    return choose({ via, offers, blocked, covered: [...covered, offer], taken: [offer] }, offer, undefined);
  }
}

/** How far a search has got. */
export interface Reach {
  /** No order with this many or fewer, and no fault, is known to be left. */
  interruptions: number;
  hasFaultsLeft: boolean;
}

function without({ interruptions, hasFaultsLeft }: Reach, choice: Choice): Reach {
  if (choice.faults > 0) return { interruptions, hasFaultsLeft: true };
  return { interruptions: Math.min(interruptions, choice.interruptions - 1), hasFaultsLeft };
}

/** The reduction has come to want the same choice since. */
function isSpare({ isExtra, isBackwards, fork, offer }: Choice): boolean {
  return isExtra && !isBackwards && fork.taken.includes(offer);
}

export class Search<Mark> {
  private readonly frontier = new Frontier<Mark>();
  private readonly joins = new Joins();
  private hasBegun = false;
  private hasDropped = false;
  /** What has been dropped, and the run that is under way. */
  private dropped: Reach = { interruptions: Infinity, hasFaultsLeft: false };
  private current: Choice<Mark> | 'first' | undefined;

  constructor(private readonly space: Space) {}

  /** The runs that are known to be left. More may turn up. */
  get waiting(): number {
    return this.frontier.size;
  }

  get isComplete(): boolean {
    return this.hasBegun && !this.hasDropped && this.frontier.size === 0;
  }

  get reach(): Reach {
    const { current } = this;
    if (!this.hasBegun || current === 'first') return { interruptions: -1, hasFaultsLeft: false };
    return [...this.frontier, ...(current ? [current] : [])].reduce(without, this.dropped);
  }

  /** The next run to make, or `undefined` if none is left. */
  begin(): Path<Mark> | undefined {
    let choice = this.frontier.takeSimplest();
    while (choice && isSpare(choice)) choice = this.frontier.takeSimplest();
    if (!choice && this.hasBegun) return undefined;
    this.hasBegun = true;
    this.current = choice ?? 'first';
    return new Path(wayTo(choice), this.space);
  }

  /** Takes in what a run has shown. Choices that `budget` more runs cannot reach are forgotten. */
  finish({ choices, plan, usefulUntil, isStalled, isAbandoned }: Path<Mark>, budget = Infinity): void {
    const { conflict, interruptsAll } = this.space;
    const useful = plan.at(-1)?.isExtra ? [] : choices.slice(0, usefulUntil);
    this.current = undefined;
    for (const { fork, offer } of useful.slice(plan.length)) {
      this.addFaults(fork, offer);
      if (!conflict) for (const other of eligible(fork.offers, this.space)) this.schedule(fork, [other]);
    }
    if (conflict) {
      if (isStalled) this.joins.learn(choices, usefulUntil);
      for (const { fork, openers } of reversals(useful, plan.length - 1, conflict, this.joins))
        this.schedule(fork, openers);
    }
    if (interruptsAll && !plan.at(-1)?.isBackwards) {
      const fresh = choices.slice(plan.length, isAbandoned ? usefulUntil : undefined);
      for (const { fork } of fresh) this.addExtras(fork);
      if (plan.length <= 1) this.addBackwards(choices.slice(0, usefulUntil));
    }
    while (this.frontier.size > budget) {
      const choice = this.frontier.dropHardest();
      if (!choice || isSpare(choice)) continue;
      this.dropped = without(this.dropped, choice);
      this.hasDropped = true;
    }
  }

  /** The code between two queries may share memory, which no footprint shows. */
  private addExtras(fork: Fork<Mark>): void {
    const actors = new Set(fork.taken.map(({ actor }) => actor));
    for (const offer of fork.offers) {
      if (actors.has(offer.actor)) continue;
      actors.add(offer.actor);
      const choice = choose(fork, offer, undefined, true);
      if (choice.faults === 0 && choice.interruptions <= 1) this.frontier.add(choice);
    }
  }

  /** An actor's parallel queries share memory too. One run puts each pair of them the other way round. */
  private addBackwards(run: Choice<Mark>[]): void {
    for (const { fork, offer, faults } of run) {
      const last = fork.offers.findLast(({ actor }) => actor === offer.actor);
      if (!last || last === offer || faults > 0 || !(offer.isQuery || last.isQuery) || last.isPoll) continue;
      return this.frontier.add({ ...choose(fork, last, undefined, true), isBackwards: true });
    }
  }

  /** Makes sure that one of the offers is tried at the fork. */
  private schedule(fork: Fork<Mark>, offers: Offer<Mark>[]): void {
    const offer = offers.at(-1);
    if (!offer || offers.some((one) => fork.covered.includes(one))) return;
    fork.covered.push(offer);
    fork.taken.push(offer);
    this.frontier.add(choose(fork, offer, undefined));
    this.addFaults(fork, offer);
  }

  private addFaults(fork: Fork<Mark>, offer: Offer<Mark>): void {
    if ((fork.via?.faults ?? 0) >= this.space.maxFaults) return;
    for (const fault of offer.faults) this.frontier.add(choose(fork, offer, fault));
  }
}

/** The conflict behind `independent`. After a fault, the order of one actor's parallel calls decides what it does. */
export function sharesService(hasFaults: boolean): Conflict {
  return (a, b) =>
    a.service === undefined || b.service === undefined || a.service === b.service || (hasFaults && a.actor === b.actor);
}

// The offers of one run: each held step as the search knows it, from an earlier run or as a new one.
import { isDeepStrictEqual } from 'node:util';
import type { StepIdentity } from '../steps/kind';
import { describeStep, type Step } from '../steps/step';
import { footprintOf, footprintOfFailure } from './conflict';
import { identify, likeness, numbersOf, pairUp, shapeOf } from './identity';
import type { Injection } from './injection';
import type { Offer } from './tree';

function list(names: string[]): string {
  return names.map((name) => `"${name}"`).join(', ') || 'nothing';
}

export class Offers {
  /** Parallel requests that differ, but in nothing that an earlier run had too. */
  readonly confused: Step[] = [];
  private readonly identities = new Map<Step, { identity: StepIdentity; shape: string }>();
  private readonly offers = new Map<Step, Offer<StepIdentity>>();
  private readonly places = new Map<Step, number>();
  private readonly twins = new Map<string, number>();

  constructor(
    /** The ids in the run's state. */
    readonly labels: Map<string, string>,
    private readonly actors: string[],
    private readonly injections: Injection[],
  ) {}

  of(step: Step): Offer<StepIdentity> | undefined {
    return this.offers.get(step);
  }

  /** By the order in which they were admitted, which is the same in every run. */
  compare(first: Step, second: Step): number {
    return (this.places.get(first) ?? 0) - (this.places.get(second) ?? 0);
  }

  identityOf(step: Step): StepIdentity {
    return this.known(step).identity;
  }

  shapeOf(step: Step): string {
    return this.known(step).shape;
  }

  /**
   * Gives each arrival its offer: one of those `expected` from the run that this one repeats, or else a new one.
   * Returns what differs, if the two do not fit.
   */
  admit(arrivals: Step[], since: number, expected: Offer<StepIdentity>[] | undefined): string | undefined {
    const sortKey = (step: Step): string =>
      `${String(this.actors.indexOf(step.actor.name)).padStart(4)} ${this.shapeOf(step)} ${numbersOf(this.identityOf(step))}`;
    const sorted = arrivals.toSorted((a, b) => Number(sortKey(a) > sortKey(b)) - Number(sortKey(a) < sortKey(b)));
    const pairs = expected && pairUp(expected, sorted, (offer, step) => this.fit(offer, step));
    for (const [index, step] of sorted.entries()) {
      const twin = sorted[index - 1];
      if (pairs && twin && sortKey(twin) === sortKey(step) && this.areConfused(twin, step, expected))
        this.confused.push(step);
      this.places.set(step, this.places.size);
      const fresh = this.newOffer(step, since);
      // Keys have new ids in each run, and footprints are compared only with those of the same run.
      this.offers.set(step, Object.assign(pairs?.get(step) ?? fresh, { footprint: fresh.footprint }));
    }
    if (!expected || pairs) return undefined;
    const earlier = list(expected.map(({ actor, mark }) => `${actor}: ${mark.text}`));
    return `an earlier run saw ${earlier} arrive, and a later one ${list(sorted.map(describeStep))}`;
  }

  /** A fault keeps a request from its route, but the run that first met the step has seen that route. */
  shareRoutes(): void {
    for (const [{ action }, { mark }] of this.offers) {
      if (action.kind === 'request') action.route = mark.route ??= action.route;
    }
  }

  private areConfused(a: Step, b: Step, expected: Offer<StepIdentity>[]): boolean {
    const differ = !isDeepStrictEqual(this.identityOf(a).fields.values, this.identityOf(b).fields.values);
    return differ && expected.every((offer) => this.fit(offer, a) === this.fit(offer, b));
  }

  private known(step: Step): { identity: StepIdentity; shape: string } {
    let known = this.identities.get(step);
    if (!known) {
      const identity = identify(step, this.labels);
      this.identities.set(step, (known = { identity, shape: shapeOf(identity, step.service) }));
    }
    return known;
  }

  private fit({ actor, service, parent, mark }: Offer<StepIdentity>, step: Step): number | undefined {
    const isSameCaller = actor === step.actor.name && parent === (step.parent && this.offers.get(step.parent));
    return isSameCaller && service === step.service ? likeness(mark, this.identityOf(step)) : undefined;
  }

  private newOffer(step: Step, since: number): Offer<StepIdentity> {
    const { service, actor, action } = step;
    const parent = step.parent && this.offers.get(step.parent);
    const shape = this.shapeOf(step);
    const kind = `${parent?.name ?? actor.name} > ${shape} #`;
    const twins = this.twins.get(kind) ?? 0;
    this.twins.set(kind, twins + 1);
    const faults = [...new Set(this.injections.filter((one) => one.appliesTo(step)).map(({ fault }) => fault))];
    return {
      name: kind + twins,
      actor: actor.name,
      service,
      since,
      parent,
      faults,
      mark: this.identityOf(step),
      shape,
      isQuery: action.kind === 'query',
      footprint: faults.length > 0 ? footprintOfFailure(step) : footprintOf(step),
    };
  }
}

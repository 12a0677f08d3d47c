// The strategy of `explore`: takes one run along a path of the search, one step at a time.
import { isDeepStrictEqual } from 'node:util';
import { otherService } from '../../rules/gate';
import type { Directive } from '../../rules/types';
import type { Strategy } from '../conductor/execute';
import { type Run, RunFailure } from '../conductor/run';
import type { StepIdentity } from '../steps/kind';
import { describeStep, hasHandler, type Step } from '../steps/step';
import type { Outcome, Setting } from '../race';
import { labelState } from '../steps/state-labels';
import type { Experience } from './experience';
import { likeness, numbersOf, pairUp, shapeOf, identify } from './identity';
import { Settler } from './settler';
import type { Path } from './search';
import type { Offer } from './tree';

const MOST_STEPS = 1000;
/** An actor that repeats one request this often, while another waits, is taken to be polling for that other. */
const MOST_REPEATS = 25;

export interface WalkOptions {
  setting: Setting;
  experience: Experience;
  inject: Directive[];
}

function list(names: string[]): string {
  return names.map((name) => `"${name}"`).join(', ') || 'nothing';
}

export class Walk implements Strategy {
  readonly outlastsErrors = true;
  /** The steps, as they were released. */
  readonly order: Step[] = [];
  readonly faults = new Map<Step, string>();
  blockers = new Set<Step>();
  labels = new Map<string, string>();
  /** Why this run cannot vouch for its part of the space. */
  doubt: string | undefined;
  /** False if the run failed while steps were still to come. */
  isThrough = true;
  private readonly identities = new Map<Step, StepIdentity>();
  private readonly offers = new Map<Step, Offer<StepIdentity>>();

  constructor(
    private readonly options: WalkOptions,
    private readonly path: Path<StepIdentity>,
    readonly judge: (outcome: Outcome) => Promise<void>,
  ) {}

  async drive(run: Run, state: unknown): Promise<void> {
    const { setting, experience } = this.options;
    this.labels = labelState(state);
    const settler = new Settler(run, setting, experience, (step) => shapeOf(this.identityOf(step), step.service));
    this.blockers = settler.blockers;
    try {
      while (await this.advance(run, settler)) if (this.isEndless(run)) return await this.runFree(run);
    } finally {
      this.isThrough = run.held.length === 0 && !this.path.expected;
      // A fault keeps a request from its route, but the run that first met the step has seen that route.
      for (const [{ action }, { mark }] of this.offers)
        if (action.kind === 'request') action.route = mark.route ??= action.route;
    }
  }

  identityOf(step: Step): StepIdentity {
    const identity = this.identities.get(step) ?? identify(step, this.labels);
    this.identities.set(step, identity);
    return identity;
  }

  /** Waits for the last step's effects, then releases the next. Resolves to false when the run is finished. */
  private async advance(run: Run, settler: Settler): Promise<boolean> {
    const { path, order, offers } = this;
    const { expected } = path;
    const last = order.at(-1);
    const mayMove = new Set([...settler.blocked.keys()].map((worker) => ('id' in worker ? worker.actor : worker)));
    await settler.settle(
      last,
      () => !!expected && (run.held.length < expected.offers.length || run.busy.length > expected.blocked),
    );

    const arrivals = run.held.filter((step) => !offers.has(step));
    const stray = last && arrivals.find(({ actor }) => actor !== last.actor && !mayMove.has(actor));
    if (stray) {
      this.doubt ??=
        `"${describeStep(stray)}" arrived while its actor was stopped, so a timer is at work. ` +
        'A settle that is longer than that timer lets the search wait for it';
    }
    this.identify(run, arrivals);
    const held = new Map([...offers].filter(([step]) => step.state === 'held').map(([step, offer]) => [offer, step]));
    if (held.size === 0) return false;

    const { offer, fault } = path.next([...held.keys()], settler.blocked.size);
    const step = held.get(offer);
    if (!step) throw new RangeError('the search chose a step that is not held');
    order.push(step);
    if (fault !== undefined) this.faults.set(step, fault);
    run.release(step, fault);
    return true;
  }

  /** Gives each arrival its offer: the one from the earlier run that this one repeats, or else a new one. */
  private identify(run: Run, arrivals: Step[]): void {
    const { path, order, offers } = this;
    const sortKey = (step: Step): string => {
      const identity = this.identityOf(step);
      const actor = String(run.actors.indexOf(step.actor)).padStart(4);
      return `${actor} ${shapeOf(identity, step.service)} ${numbersOf(identity)}`;
    };
    arrivals.sort((a, b) => Number(sortKey(a) > sortKey(b)) - Number(sortKey(a) < sortKey(b)));

    const known = path.expected?.offers.filter(({ since }) => since === order.length);
    const pairs = known && pairUp(known, arrivals, (offer, step) => this.fit(offer, step));
    if (known && !pairs) {
      path.giveUp();
      const last = order.at(-1);
      this.doubt =
        `the system did not repeat itself: ${last ? `after "${describeStep(last)}"` : 'at the start'}, ` +
        `an earlier run saw ${list(known.map(({ actor, mark }) => `${actor}: ${mark.text}`))} arrive, ` +
        `and a later one ${list(arrivals.map(describeStep))}`;
    }
    for (const step of arrivals) offers.set(step, pairs?.get(step) ?? this.newOffer(step));
  }

  private fit({ actor, service, parent, mark }: Offer<StepIdentity>, step: Step): number | undefined {
    const isSameCaller = actor === step.actor.name && parent === (step.parent && this.offers.get(step.parent));
    return isSameCaller && service === step.service ? likeness(mark, this.identityOf(step)) : undefined;
  }

  private newOffer(step: Step): Offer<StepIdentity> {
    const { service, parent } = step;
    const isCall = parent !== undefined && hasHandler(step);
    const faults = this.options.inject.filter((one) => isCall && !otherService(one, service)).map(({ text }) => text);
    const [since, mark] = [this.order.length, this.identityOf(step)];
    const caller = parent && this.offers.get(parent);
    const kind = `${caller?.name ?? step.actor.name} > ${shapeOf(mark, service)} #`;
    const twins = [...this.offers.values()].filter((other) => other.parent === caller && other.name.startsWith(kind));
    return { name: kind + twins.length, actor: step.actor.name, service, since, parent: caller, faults, mark };
  }

  private isEndless(run: Run): boolean {
    const last = this.order.at(-1);
    if (!last) return false;
    const isSame = (step: Step): boolean =>
      step.actor === last.actor &&
      isDeepStrictEqual(this.identityOf(step).hints, this.identityOf(last).hints) &&
      this.identityOf(step).text === this.identityOf(last).text;
    const isPolling =
      this.order.filter(isSame).length > MOST_REPEATS && run.held.some(({ actor }) => actor !== last.actor);
    if (!isPolling && this.order.length < MOST_STEPS) return false;
    const what = isPolling ? `kept repeating "${describeStep(last)}"` : `had ${MOST_STEPS} steps`;
    this.doubt ??= `a run ${what}, and the rest of it was not ordered`;
    return true;
  }

  private async runFree(run: Run): Promise<void> {
    const { timeout } = this.options.setting;
    this.path.giveUp();
    run.onArrival = (step) => run.release(step);
    for (const step of run.held) run.release(step);
    if (!(await run.until(() => run.isFinished, timeout))) throw new RunFailure(`the run did not end in ${timeout} ms`);
  }
}

// Makes the runs that the search asks for, has them judged, and keeps the account.
import type { Arrival } from '../../link/messages';
import { plural } from '../../support/text';
import type { ConductorHandle } from '../conductor';
import { execute, type Execution } from '../conductor/execute';
import { horizonOf } from '../conductor/idleness';
import type { Run, RunFailure } from '../conductor/run';
import type { Outcome, Setting } from '../race';
import { actorAnswers, NO_REPORT } from '../report/hints';
import type { StepIdentity } from '../steps/kind';
import { actionOf, describeAction } from '../steps/kinds';
import { callerOf, describeStep, type Step } from '../steps/step';
import { sharesData } from './conflict';
import { EvidenceLog } from './evidence';
import { Experience } from './experience';
import { valuesOf } from './identity';
import { Difference, Judge } from './judge';
import { Lessons } from './lessons';
import { namesFields, recipesOf } from './recipe';
import { findingOf, Replays } from './replays';
import { type Path, Search, sharesService, type Space } from './search';
import type { Conflict } from './tree';
import type { ExploreSettings, Finding, Report } from './types';
import { Walk } from './walk';

/** How often an order is run again if a caller's timeout fired while its call was held. */
const MOST_REPEATS = 2;

class OutOfRuns extends Error {}

export class OutOfTime extends Error {}

export class Explorer {
  runs = 0;
  findings: Finding[] = [];
  search: Search<StepIdentity>;
  readonly log: EvidenceLog;
  readonly replays: Replays;
  private readonly space: Space;
  private readonly experience = new Experience();
  private readonly lessons = new Lessons();
  readonly judge: Judge;
  private readonly sharesData: Conflict;
  /** The runs that only taught a lesson. They use up the budget, but stand for no order. */
  private voidRuns = 0;
  private searchRuns = 0;
  private constants = new Set<string>();
  private doubt: string | undefined;
  private lateDoubt: string | undefined;
  /** A request has waited for something at which `together` may catch a race that no order shows. */
  private hasOpening = false;

  constructor(
    private readonly settings: ExploreSettings,
    private readonly conductor: ConductorHandle,
  ) {
    const { maxFaults, independent, injections } = settings;
    const hasFaults = injections.length > 0 && maxFaults > 0;
    this.space = { maxFaults, conflict: independent ? sharesService(hasFaults) : undefined };
    this.sharesData = sharesData(this.lessons.opaque, hasFaults);
    this.search = new Search(this.space);
    this.log = new EvidenceLog(maxFaults > 0 ? injections : []);
    this.judge = new Judge(settings, (sequence, look) => this.serialRuns(sequence, look));
    this.replays = new Replays(settings, conductor, this.judge);
  }

  async explore(onRun: () => void): Promise<Report> {
    const stop = await this.withinBudget(() => this.searchAll(onRun));
    const lastStop = await this.withinBudget(() => this.runTogether(onRun));
    const reason = [this.doubt ?? this.lateDoubt ?? this.judge.doubt, stop ?? lastStop].filter(Boolean).join('; and ');
    const blindSpots = [...this.log.blindSpots, ...this.judge.blindSpots];
    const failures = this.findings.map(({ order, faults, error, trace }) => ({ order, faults, error, trace }));
    return {
      runs: this.runs,
      complete: !reason,
      ...(reason && { reason }),
      ...(blindSpots.length > 0 && { blindSpots }),
      failures,
    };
  }

  private get budget(): number {
    return this.settings.maxRuns - this.runs - this.voidRuns;
  }

  /** Resolves to why the work stopped early, if it did. */
  private async withinBudget(work: () => Promise<string | undefined>): Promise<string | undefined> {
    const { maxRuns, maxTime } = this.settings;
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof OutOfRuns || error instanceof OutOfTime)) throw error;
      const limit = error instanceof OutOfRuns ? `maxRuns (${maxRuns})` : `maxTime (${maxTime} ms)`;
      return `it used up ${limit} with more left to try, after ${this.describeReach()}`;
    }
  }

  private describeReach(): string {
    const { interruptions, hasFaultsLeft } = this.search.reach;
    if (interruptions === Infinity) return hasFaultsLeft ? 'every order with no fault' : 'every order';
    if (interruptions < 0) return 'only some of the one-after-another orders';
    const orders = (count: number): string =>
      count === 0 ? 'every one-after-another order' : `every order with up to ${plural(count, 'interruption')}`;
    // A reduction learns of some orders only from those with more interruptions.
    const certain = !this.space.conflict ? interruptions : this.space.interruptsAll ? Math.min(1, interruptions) : -1;
    const known = `those with up to ${plural(interruptions, 'interruption')} that it knew could differ`;
    const reach =
      certain < 0
        ? known.replace('those', 'the orders')
        : certain < interruptions
          ? `${orders(certain)}, and ${known}`
          : orders(certain);
    return hasFaultsLeft ? `${reach}, with no fault` : reach;
  }

  private async searchAll(onRun: () => void): Promise<string | undefined> {
    for (let path = this.search.begin(); path; path = this.search.begin()) {
      await this.tryPath(path);
      onRun();
      if (this.findings.length > 0 && !this.settings.all) {
        return this.search.isComplete ? undefined : 'it stopped at the first failure';
      }
    }
    if (!this.search.isComplete) throw new OutOfRuns();
    return undefined;
  }

  private async runTogether(onRun: () => void): Promise<undefined> {
    const { together, actors } = this.settings;
    if (!this.hasOpening || Object.keys(actors).length < 2) return;
    while (this.findings.length === 0 && this.log.together < together) {
      const finding = await this.replays.together(this.log.together++);
      if (finding) this.findings.push(finding);
      onRun();
    }
  }

  private async tryPath(first: Path<StepIdentity>): Promise<void> {
    const { lessons } = this;
    const opaqueBefore = lessons.opaque.size;
    let [path, hearing] = [first, this.judge.hear()];
    let { walk, execution } = await this.walk(this.settings, path, hearing.look);
    for (let repeat = 0; repeat < MOST_REPEATS && !walk.isVoid && gaveUpInHold(walk); repeat++) {
      this.runs--;
      this.voidRuns++;
      [path, hearing] = [path.again(), this.judge.hear()];
      ({ walk, execution } = await this.walk(this.settings, path, hearing.look));
    }
    if (walk.isVoid) {
      this.voidRuns += this.runs;
      this.runs = 0;
      return this.startAgain();
    }
    this.takeIn(walk, execution.run.steps);
    if (this.searchRuns++ === 0) this.begin(execution);
    this.search.finish(path, this.budget);

    const failure = await hearing.verdict(execution, { isSerial: path.isSerial, hadFault: walk.faults.size > 0 });
    if (failure && !gaveUpInHold(walk)) await this.report(failure, walk, execution);
    if (this.searchRuns === 1)
      this.constants = new Set(execution.run.steps.flatMap((step) => valuesOf(walk.offers.identityOf(step))));
    const isStopping = this.findings.length > 0 && !this.settings.all;
    const isReduced = this.space.isReduced;
    if (isReduced && this.searchRuns > 1 && lessons.opaque.size > opaqueBefore && !isStopping) this.startAgain();
  }

  private startAgain(): void {
    this.search = new Search(this.space);
    this.searchRuns = 0;
    this.findings = [];
    this.doubt = undefined;
  }

  /** The first run shows whether services report at all, and whether there are queries that could commute. */
  private begin({ run, failure }: Execution): void {
    if (run.steps.length === 0) {
      const lines = [`explore: no service reported a step. ${NO_REPORT}`, ...actorAnswers(run), failure?.message];
      throw new Error(lines.filter(Boolean).join('\n'), failure && { cause: failure.cause });
    }
    const silent = run.actors.find(({ children, state }) => children.length === 0 && state === 'ended');
    if (silent)
      this.doubt ??= `no service reported a step of actor ${silent.name}, so it was not ordered. ${NO_REPORT}`;

    const { space, settings } = this;
    if (
      settings.exhaustive ||
      space.isReduced ||
      !run.steps.some(({ action }) => action.kind === 'query' && action.footprint)
    )
      return;
    const { conflict } = space;
    space.conflict = conflict ? (a, b) => conflict(a, b) && this.sharesData(a, b) : this.sharesData;
    space.isReduced = true;
    space.interruptsAll = !settings.independent;
  }

  private takeIn(walk: Walk, steps: Step[]): void {
    this.log.addRun(walk);
    this.doubt ??= walk.doubt;
    if (!walk.isThrough) this.doubt ??= 'a run failed before its end, so the orders of its remaining steps are unknown';
    const given = gaveUpInHold(walk);
    if (given) {
      this.doubt = `the caller of "${describeStep(given)}" gave up while the search held that call, so its runs show our delay and not a race. Raise that caller's timeout in tests`;
    }
    const isOutOfSight = ({ action, sees }: Step): boolean =>
      action.kind === 'query' || (action.kind === 'request' && !sees);
    this.hasOpening ||=
      walk.notes.hasWaited || walk.settler.hasStalled || walk.notes.unseen.length > 0 || steps.some(isOutOfSight);
  }

  /** An order is replayed before it is printed, unless it has every step of a run in which time had no part. */
  private async report(failure: RunFailure, walk: Walk, { run, trace }: Execution): Promise<void> {
    const recipes = recipesOf(walk, run.steps, this.constants, this.sharesData);
    const isDoubtful = ({ action, abandoned }: Step): boolean => action.kind === 'query' || abandoned !== undefined;
    const needsProof =
      failure instanceof Difference ||
      recipes.some(namesFields) ||
      walk.notes.hasPaused ||
      run.steps.some((step) => isDoubtful(step) || walk.polls.isPoll(step));
    const recipe = needsProof ? await this.replays.firstToFail(recipes, failure) : recipes.at(-1);
    if (recipe) this.findings.push(findingOf(recipe, failure, trace));
    else if (failure instanceof Difference) {
      this.doubt ??= `one run differed, and its order did not differ again: ${failure.message.split('\n', 1)[0]}`;
    } else {
      const remark =
        'It was found by chance: the same order did not fail again, so something that is no step has a part in it.';
      this.findings.push(findingOf({ order: [], faults: recipes.at(-1)?.faults ?? {} }, failure, trace, remark));
    }
  }

  private async walk(
    setting: Setting,
    path: Path<StepIdentity>,
    judge: Walk['judge'],
  ): Promise<{ walk: Walk; execution: Execution }> {
    if (this.budget <= 0) throw new OutOfRuns();
    const { experience, lessons, onLate } = this;
    const walk = new Walk({ setting, experience, lessons, injections: this.settings.injections, onLate }, path, judge);
    const execution = await execute(setting, this.conductor, walk);
    this.runs++;
    return { walk, execution };
  }

  private readonly onLate = (arrival: Arrival): void => {
    this.lateDoubt ??=
      `"${describeAction(actionOf(arrival), arrival.service)}" arrived after its run had ended, so it was not ordered. ` +
      `Raise settle (timers of up to ${horizonOf(this.settings)} ms are waited for, where a service can see them)`;
  };

  private async *serialRuns<Seen>(
    sequence: string[],
    look: (outcome: Outcome, run: Run) => Promise<Seen>,
  ): AsyncGenerator<Seen | undefined> {
    const actors = Object.fromEntries(Object.entries(this.settings.actors).filter(([name]) => sequence.includes(name)));
    const conflict: Conflict = (a, b) => a.actor === b.actor && this.sharesData(a, b);
    const search = new Search<StepIdentity>({
      maxFaults: 0,
      sequence,
      conflict: this.space.isReduced ? conflict : undefined,
    });
    for (let path = search.begin(); path; path = search.begin()) {
      let value: Seen | undefined;
      const { walk } = await this.walk({ ...this.settings, actors }, path, async (outcome, run) => {
        value = await look(outcome, run);
      });
      this.doubt ??= walk.doubt;
      search.finish(path, this.settings.maxRuns);
      yield value;
    }
  }
}

/** A caller that sends parallel calls may drop the others as soon as one has answered. */
function wasOutrun(step: Step): boolean {
  return callerOf(step).children.some(
    ({ end }) => end !== undefined && end > step.arrival && end < (step.abandonedAt ?? 0),
  );
}

/** The step whose caller timed out on it while it was held, in a run with no fault. */
function gaveUpInHold({ order, faults }: Walk): Step | undefined {
  if (faults.size > 0) return undefined;
  return order.find((step) => step.abandoned === 'held' && !wasOutrun(step));
}

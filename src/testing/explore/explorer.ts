// Makes the runs that the search asks for, has them judged, and keeps the account.
import { isDeepStrictEqual } from 'node:util';
import type { ConductorHandle } from '../conductor';
import { execute, type Execution } from '../conductor/execute';
import type { Run, RunFailure } from '../conductor/run';
import type { Outcome, Setting } from '../race';
import { actorAnswers, NO_REPORT } from '../report/hints';
import type { StepIdentity } from '../steps/kind';
import type { Step } from '../steps/step';
import { sharesData } from './conflict';
import { Doubts } from './doubts';
import { EvidenceLog } from './evidence';
import { Experience } from './experience';
import { valuesOf } from './identity';
import { Judge } from './judge';
import { LateSteps } from './late-steps';
import { Lessons } from './lessons';
import { prove } from './proof';
import { describeReach } from './reach';
import { recipesOf } from './recipe';
import { Replays } from './replays';
import { type Path, Search, sharesService, type Space } from './search';
import { timedOut, timedOutInHold } from './timeouts';
import type { Conflict } from './tree';
import type { ExploreSettings, Finding, Recipe, Report } from './types';
import { Walk } from './walk';

/** How often an order is run again if a caller timed out in it, as one may on a busy machine. */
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
  private readonly late: LateSteps;
  private readonly doubts: Doubts;
  readonly judge: Judge;
  private readonly sharesData: Conflict;
  /** The runs that only taught a lesson. They stand for no order, and have a budget of their own. */
  private voidRuns = 0;
  private searchRuns = 0;
  private constants = new Set<string>();
  /** The shapes of the steps that time out every time. */
  private readonly usualTimeouts = new Set<string>();
  /** A request has waited for something at which `together` may catch a race that no order shows. */
  private hasOpening = false;
  /** What is run for `together`, to compare with too, is no part of `runs`. */
  private isCounting = true;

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
    this.late = new LateSteps(settings, this.lessons);
    this.doubts = new Doubts(this.late);
    this.judge = new Judge(settings, (sequence, look) => this.serialRuns(sequence, look));
    this.replays = new Replays(settings, conductor, this.judge, this.late);
  }

  async explore(onRun: () => void): Promise<Report> {
    const stop = await this.withinBudget(() => this.searchAll(onRun));
    const lastStop = await this.withinBudget(() => this.runTogether(onRun));
    const reason = [this.doubts.reason ?? this.judge.doubt, stop ?? lastStop].filter(Boolean).join('; and ');
    const blindSpots = [
      ...this.log.blindSpots(this.findings.length === 0),
      ...this.lessons.blindSpots,
      ...this.judge.blindSpots,
    ];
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
    return this.settings.maxRuns - this.runs;
  }

  /** Resolves to why the work stopped early, if it did. */
  private async withinBudget(work: () => Promise<string | undefined>): Promise<string | undefined> {
    const { maxRuns, maxTime } = this.settings;
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof OutOfRuns || error instanceof OutOfTime)) throw error;
      const limit = error instanceof OutOfRuns ? `maxRuns (${maxRuns})` : `maxTime (${maxTime} ms)`;
      return `it used up ${limit} with more left to try, after ${describeReach(this.search.reach, this.space)}`;
    }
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
    // What has made the search's own failures doubtful would do the same to these.
    if (!this.hasOpening || this.doubts.areRunsDoubtful || Object.keys(actors).length < 2) return;
    this.isCounting = false;
    while (this.findings.length === 0 && this.log.together < together) {
      const finding = await this.replays.together(this.log.together++, this.usualTimeouts.size > 0);
      if (finding) this.findings.push(finding);
      onRun();
    }
  }

  private async tryPath(first: Path<StepIdentity>): Promise<void> {
    const { lessons } = this;
    const opaqueBefore = lessons.opaque.size;
    let [path, hearing] = [first, this.judge.hear()];
    let { walk, execution } = await this.walk(this.settings, path, hearing.look);
    const isUnusual = (step: Step): boolean => !this.usualTimeouts.has(walk.offers.shapeOf(step));
    for (let repeat = 0; repeat < MOST_REPEATS && !walk.isVoid; repeat++) {
      if (!timedOut(execution.run.steps).some(isUnusual)) break;
      this.runs--;
      [path, hearing] = [path.again(), this.judge.hear()];
      ({ walk, execution } = await this.walk(this.settings, path, hearing.look));
    }
    const wasCutShort = !walk.isVoid && this.mayHaveLateSteps(execution) && (await this.late.watch());
    this.late.learn();
    if (walk.isVoid) {
      this.voidRuns += this.runs;
      if (this.voidRuns > this.settings.maxRuns + MOST_REPEATS) throw new OutOfRuns();
      this.runs = 0;
      this.findings = [];
      return this.startAgain();
    }
    this.takeIn(walk, execution.run.steps);
    if (this.searchRuns++ === 0) this.begin(execution);
    this.search.finish(path, this.budget);

    const failure = await hearing.verdict(execution, { isSerial: path.isSerial, hadFault: walk.faults.size > 0 });
    if (failure && !wasCutShort && !timedOutInHold(execution.run.steps)) await this.report(failure, walk, execution);
    if (this.searchRuns === 1)
      this.constants = new Set(execution.run.steps.flatMap((step) => valuesOf(walk.offers.identityOf(step))));
    const isStopping = this.findings.length > 0 && !this.settings.all;
    const isReduced = this.space.isReduced;
    if (isReduced && this.searchRuns > 1 && lessons.opaque.size > opaqueBefore && !isStopping) this.startAgain();
  }

  /** Work that is out of sight shows in the first run, if at all. To wait for it takes time, so there has to be a reason. */
  private mayHaveLateSteps({ failure }: Execution): boolean {
    if (this.lessons.hasHiddenWork) return failure?.isVerdict === true;
    return this.searchRuns === 0 && (failure?.isVerdict === true || this.settings.strict === true);
  }

  private startAgain(): void {
    this.search = new Search(this.space);
    this.searchRuns = 0;
    this.doubts.startAgain();
  }

  /** The first run shows whether services report at all, and whether there are queries that could commute. */
  private begin({ run, failure }: Execution): void {
    if (run.steps.length === 0) {
      const lines = [`explore: no service reported a step. ${NO_REPORT}`, ...actorAnswers(run), failure?.message];
      throw new Error(lines.filter(Boolean).join('\n'), failure && { cause: failure.cause });
    }
    this.doubts.addFirstRun(run);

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
    this.doubts.addRun(walk, steps);
    for (const step of timedOut(steps)) this.usualTimeouts.add(walk.offers.shapeOf(step));
    const isOutOfSight = ({ action, sees }: Step): boolean =>
      action.kind === 'query' || (action.kind === 'request' && !sees);
    this.hasOpening ||=
      walk.notes.hasWaited || walk.settler.hasStalled || walk.notes.unseen.length > 0 || steps.some(isOutOfSight);
  }

  private async report(failure: RunFailure, walk: Walk, execution: Execution): Promise<void> {
    const recipes = recipesOf(walk, execution.run.steps, this.constants, this.sharesData);
    // Orders that differ only in queries that commute are written alike, and a search may have started again.
    const isKnown = ({ order, faults }: Recipe): boolean =>
      recipes.some((one) => isDeepStrictEqual(one, { order, faults }));
    if (this.space.isReduced && this.findings.some(isKnown)) return;
    const finding = await prove({ failure, walk, execution, recipes }, this.replays, this.settings.timeout);
    if (typeof finding === 'string') this.doubts.addUnprovenFailure(finding);
    else this.findings.push(finding);
  }

  private async walk(
    setting: Setting,
    path: Path<StepIdentity>,
    judge: Walk['judge'],
  ): Promise<{ walk: Walk; execution: Execution }> {
    if (this.isCounting && this.budget <= 0) throw new OutOfRuns();
    const { experience, lessons } = this;
    const onLate = this.late.listener();
    const walk = new Walk({ setting, experience, lessons, injections: this.settings.injections, onLate }, path, judge);
    const execution = await execute(setting, this.conductor, walk);
    if (this.isCounting) this.runs++;
    return { walk, execution };
  }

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
      this.doubts.addSerialRun(walk);
      search.finish(path, this.settings.maxRuns);
      yield value;
    }
  }
}

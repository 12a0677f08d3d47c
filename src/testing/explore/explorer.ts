// Makes the runs that the search asks for, judges them, and keeps the account.
import type { Directive } from '../../rules/types';
import { messageOf } from '../../support/text';
import type { ConductorHandle } from '../conductor';
import { execute, type Execution, phase, runCheck } from '../conductor/execute';
import { RunFailure } from '../conductor/run';
import type { Outcome, Setting } from '../race';
import { actorAnswers, NO_REPORT } from '../report/hints';
import { Baseline, fingerprint } from './baseline';
import { Experience } from './experience';
import type { StepIdentity } from '../steps/kind';
import { recipeOf } from './recipe';
import { type Path, Search, sharesService } from './search';
import type { ExploreOptions, Finding, Report } from './types';
import { Walk } from './walk';

export type ExploreSettings = Setting &
  Required<Pick<ExploreOptions, 'maxFaults' | 'maxRuns'>> &
  Pick<ExploreOptions, 'observe' | 'independent' | 'all'> & { directives: Directive[] };

class OutOfRuns extends Error {}

export class Explorer {
  runs = 0;
  readonly findings: Finding[] = [];
  readonly search: Search<StepIdentity>;
  private readonly experience = new Experience();
  private readonly baseline: Baseline;
  private constants = new Set<string>();
  private doubt: string | undefined;

  constructor(
    private readonly settings: ExploreSettings,
    private readonly conductor: ConductorHandle,
  ) {
    const { maxFaults, independent, directives, actors } = settings;
    const conflict = independent ? sharesService(directives.length > 0 && maxFaults > 0) : undefined;
    this.search = new Search({ maxFaults, conflict });
    this.baseline = new Baseline(Object.keys(actors), (sequence, stand) => this.serialRuns(sequence, stand));
  }

  async explore(onRun: () => void): Promise<Report> {
    const { all, maxRuns } = this.settings;
    let stop: string | undefined;
    try {
      for (let path = this.search.begin(); path; path = this.search.begin()) {
        await this.tryPath(path);
        onRun();
        if (this.findings.length > 0 && !all) break;
      }
      if (!this.search.isComplete && this.findings.length > 0 && !all) stop = 'it stopped at the first failure';
      else if (!this.search.isComplete) throw new OutOfRuns();
    } catch (error) {
      if (!(error instanceof OutOfRuns)) throw error;
      stop = `it used up maxRuns (${maxRuns}) with more left to try`;
    }
    const reason = [this.doubt ?? this.baseline.doubt, stop].filter(Boolean).join('; and ');
    const failures = this.findings.map(({ order, faults, error, trace }) => ({ order, faults, error, trace }));
    return { runs: this.runs, complete: !reason, ...(reason && { reason }), failures };
  }

  private async tryPath(path: Path<StepIdentity>): Promise<void> {
    const isFirstRun = this.runs === 0;
    let value: string | undefined;
    const { walk, execution } = await this.walk(this.settings, path, async (outcome) => {
      value = await this.observe(outcome);
      await runCheck(this.settings, outcome);
    });
    if (isFirstRun) this.expectReports(execution);
    this.search.finish(path, this.settings.maxRuns - this.runs);

    let { failure } = execution;
    const hadFault = walk.faults.size > 0;
    if (value !== undefined && path.isSerial) this.baseline.add(value, isFirstRun);
    else if (
      value !== undefined &&
      execution.outcome &&
      !(await this.baseline.allows(value, hadFault, execution.outcome.results))
    ) {
      failure = new RunFailure(this.baseline.explain(value, hadFault));
    }
    if (failure) {
      const recipe = recipeOf(walk, execution.run.steps, this.constants);
      const error = 'cause' in failure ? failure.cause : failure;
      this.findings.push({ ...recipe, error, trace: execution.trace, message: failure.message });
    }
    if (isFirstRun) this.constants = new Set(execution.run.steps.flatMap((step) => walk.identityOf(step).segments));
  }

  private async walk(
    setting: Setting,
    path: Path<StepIdentity>,
    judge: Walk['judge'],
  ): Promise<{ walk: Walk; execution: Execution }> {
    if (this.runs >= this.settings.maxRuns) throw new OutOfRuns();
    this.runs++;
    const walk = new Walk({ setting, experience: this.experience, inject: this.settings.directives }, path, judge);
    const execution = await execute(setting, this.conductor, walk);
    this.doubt ??= walk.doubt;
    if (!walk.isThrough) this.doubt ??= 'a run failed before its end, so the orders of its remaining steps are unknown';
    return { walk, execution };
  }

  private async observe(outcome: Outcome): Promise<string | undefined> {
    const { observe } = this.settings;
    try {
      return observe && fingerprint(await phase('observe', this.settings, () => observe(outcome)));
    } catch (cause) {
      throw new RunFailure(`observe threw: ${messageOf(cause)}`, { cause });
    }
  }

  private async *serialRuns(sequence: string[], stand: object): AsyncGenerator<string | undefined> {
    const actors = Object.fromEntries(Object.entries(this.settings.actors).filter(([name]) => sequence.includes(name)));
    const search = new Search<StepIdentity>({ maxFaults: 0, sequence });
    for (let path = search.begin(); path; path = search.begin()) {
      let value: string | undefined;
      await this.walk({ ...this.settings, actors }, path, async (outcome) => {
        value = await this.observe({ ...outcome, results: { ...stand, ...outcome.results } });
      });
      search.finish(path, this.settings.maxRuns);
      yield value;
    }
  }

  private expectReports({ run, failure }: Execution): void {
    if (run.steps.length === 0) {
      const lines = [`explore: no service reported a step. ${NO_REPORT}`, ...actorAnswers(run), failure?.message];
      throw new Error(lines.filter(Boolean).join('\n'), failure && { cause: failure.cause });
    }
    const silent = run.actors.find(({ children, state }) => children.length === 0 && state === 'ended');
    if (silent)
      this.doubt ??= `no service reported a step of actor ${silent.name}, so it was not ordered. ${NO_REPORT}`;
  }
}

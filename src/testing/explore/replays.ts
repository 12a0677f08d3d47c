// The runs that are not the search's own: a printed order, to see that it fails again, and runs with nothing held.
import type { ConductorHandle } from '../conductor';
import { execute } from '../conductor/execute';
import type { Run, RunFailure } from '../conductor/run';
import type { Outcome } from '../race';
import { parsePlan } from '../scenario/plan';
import { type Plan, Script } from '../scenario/script';
import type { TraceStep } from '../steps/trace-step';
import { Difference, type Judge } from './judge';
import type { LateSteps } from './late-steps';
import { timedOut } from './timeouts';
import type { ExploreSettings, Finding, Recipe } from './types';

const REPLAYS_AGAINST_CHANCE = 3;

const mayBeChance = (failure: RunFailure | undefined): failure is Difference =>
  failure instanceof Difference && failure.deviation.mayBeChance;

export function findingOf(recipe: Recipe, failure: RunFailure, trace: TraceStep[], remark?: string): Finding {
  const message = remark ? `${failure.message}\n\n${remark}` : failure.message;
  return { ...recipe, error: 'cause' in failure ? failure.cause : failure, trace, message };
}

interface Played {
  run: Run;
  trace: TraceStep[];
  failure: RunFailure | undefined;
  outcome?: Outcome;
}

export class Replays {
  constructor(
    private readonly settings: ExploreSettings,
    private readonly conductor: ConductorHandle,
    private readonly judge: Judge,
    private readonly late: LateSteps,
  ) {}

  /** Runs the order as `scenario` would, and judges it as the search does. */
  replay(recipe: Recipe, settle = this.settings.settle): Promise<Played> {
    return this.play({ ...this.settings, settle }, parsePlan(recipe, Object.keys(this.settings.actors)));
  }

  /** The first of the recipes that fails in the same way. */
  async firstToFail(recipes: Recipe[], failure: RunFailure, settle?: number): Promise<Recipe | undefined> {
    for (const recipe of recipes) {
      let left = mayBeChance(failure) ? REPLAYS_AGAINST_CHANCE : 1;
      while (left > 0 && (await this.replay(recipe, settle)).failure?.isVerdict === failure.isVerdict) left--;
      if (left === 0) return recipe;
    }
    return undefined;
  }

  /** The actors take turns to start first. Every other round they start on a signal, and else each at its own pace. */
  async together(turn: number, areTimeoutsUsual: boolean): Promise<Finding | undefined> {
    const entries = Object.entries(this.settings.actors);
    const first = turn % entries.length;
    const actors = Object.fromEntries([...entries.slice(first), ...entries.slice(0, first)]);
    const startsTogether = Math.floor(turn / entries.length) % 2 === 0;
    const { failure, trace, run } = await this.play(
      { ...this.settings, actors },
      { order: [], faults: [], startsTogether },
    );
    // A timeout that no order of the search ran into comes from a busy machine.
    if (!areTimeoutsUsual && timedOut(run.steps).length > 0) return undefined;
    if (failure && (await this.late.watch())) return undefined;
    if (mayBeChance(failure) && (await failure.deviation.turnsUp())) return undefined;
    const remark =
      'It was found by chance, in a run in which nothing was held, so there is no order to replay. The race lies in ' +
      'code that has no step: set stores: true, or mark it with withSteps() or checkpoint().' +
      (mayBeChance(failure) ? " If that value is random, use a check in place of observe: 'auto'." : '');
    return failure && findingOf({ order: [], faults: {} }, failure, trace, remark);
  }

  private async play(settings: ExploreSettings, plan: Plan): Promise<Played> {
    const hearing = this.judge.hear();
    const execution = await execute(
      settings,
      this.conductor,
      new Script(settings, plan, hearing.look, this.late.listener()),
    );
    return { ...execution, failure: await hearing.verdict(execution, { hadFault: plan.faults.length > 0 }) };
  }
}

// Turns a failed run into a finding, unless the search itself may have caused the failure.
import type { Execution } from '../conductor/execute';
import type { RunFailure } from '../conductor/run';
import type { Step } from '../steps/step';
import { Difference } from './judge';
import { namesFields } from './recipe';
import { findingOf, type Replays } from './replays';
import { timedOut } from './timeouts';
import type { Finding, Recipe } from './types';
import type { Walk } from './walk';

const BY_CHANCE =
  'It was found by chance: the same order did not fail again, so something that is no step has a part in it.';

export interface Suspect {
  failure: RunFailure;
  walk: Walk;
  execution: Execution;
  /** The shortest first. */
  recipes: Recipe[];
}

/** An order is replayed before it is printed, unless it has every step of a run in which time had no part. */
function needsReplay({ failure, walk, execution, recipes }: Suspect): boolean {
  const isDoubtful = (step: Step): boolean =>
    step.action.kind === 'query' || step.abandoned !== undefined || step.isOverdue || walk.polls.isPoll(step);
  return (
    failure instanceof Difference ||
    recipes.some(namesFields) ||
    walk.notes.hasPaused ||
    execution.run.steps.some(isDoubtful)
  );
}

/** Resolves to the finding, or to why there is none. */
export async function prove(suspect: Suspect, replays: Replays, timeout: number): Promise<Finding | string> {
  const { failure, walk, execution, recipes } = suspect;
  const [summary] = failure.message.split('\n', 1);
  // `check` may have come before work that a request left behind. A replay with a longer `settle` waits for that.
  const settle = Math.max(0, ...walk.leftBehind.map(({ ms }) => Math.ceil(ms)).filter((ms) => ms <= timeout));
  if (settle > 0 && !(await replays.firstToFail(recipes.slice(-1), failure, settle))) {
    return `a run failed only because it ended before a timer that a request had left behind. Raise settle to ${settle}`;
  }

  const recipe = needsReplay(suspect) ? await replays.firstToFail(recipes, failure) : recipes.at(-1);
  if (recipe) return findingOf(recipe, failure, execution.trace);
  if (failure instanceof Difference) return `one run differed, and its order did not differ again: ${summary}`;
  if (timedOut(execution.run.steps).length > 0) {
    return `a caller timed out in one run, and its order did not fail again: ${summary}`;
  }
  return findingOf({ order: [], faults: recipes.at(-1)?.faults ?? {} }, failure, execution.trace, BY_CHANCE);
}

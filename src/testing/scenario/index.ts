import { aTextTable, type Check, isStringList } from '../../support/checks';
import { openConductor } from '../conductor';
import { execute, type Execution, runCheck } from '../conductor/execute';
import type { TraceStep } from '../steps/trace-step';
import { replayObserved } from '../explore';
import { EXPLORE_CHECKS, type ExploreOptions } from '../explore/types';
import { type Actors, type Outcome, type Race, resolveRace } from '../race';
import { lanes } from '../report/lanes';
import { parsePlan } from './plan';
import { Script } from './script';

export interface ScenarioOptions<State = unknown, A = Actors<State>> extends Race<State, A> {
  /** Steps such as `'A: PUT /job/:id'`. Each starts when the one before it is over. Default: none. */
  order?: readonly string[];
  /** Directives by step: `{ 'A: PUT /job/:id': 'none/reset;after' }`. Default: none. */
  faults?: Readonly<Record<string, string>>;
  /** With `'auto'`, the run is compared with one-after-another runs, as in `explore`. A function is ignored. Default: none. */
  observe?: ExploreOptions<State, A>['observe'];
}

/** What `scenario` rejects with when its run fails. `cause` is the error of an actor or of `check`. */
export interface ScenarioError extends Error {
  trace: TraceStep[];
}

// The options of `explore` are taken and ignored, so that one object serves a search and its replay.
const CHECKS: Record<string, Check> = {
  order: ["a list of steps such as 'A: PUT /job/:id'", isStringList],
  faults: aTextTable,
  ...EXPLORE_CHECKS,
};

/** Runs the actors once, with their steps in the given order and the given faults. */
export async function scenario<State = undefined, A extends Actors<State> = Actors<State>>(
  options: ScenarioOptions<State, A>,
): Promise<Outcome<State, A>> {
  const setting = resolveRace('scenario', options, CHECKS);
  const actors = Object.keys(setting.actors);
  const script = new Script(setting, parsePlan(options, actors), (outcome) => runCheck(setting, outcome));

  const run = async (): Promise<Execution> => {
    const conductor = await openConductor(setting.conductor);
    return execute(setting, conductor, script).finally(() => conductor.close());
  };
  const { outcome, failure, trace } = await (options.observe === 'auto' ? replayObserved(options as object) : run());
  if (!failure) return outcome as Outcome<State, A>;
  const message = [`scenario: ${failure.message}`, lanes(trace, actors)].filter(Boolean).join('\n\n');
  throw Object.defineProperty(new Error(message, 'cause' in failure ? { cause: failure.cause } : {}), 'trace', {
    value: trace,
  });
}

import { parseDirective } from '../../rules/directive';
import { parseArgument } from '../../rules/errors';
import { aTextTable, type Check, isStringList } from '../../support/checks';
import { show } from '../../support/text';
import { openConductor } from '../conductor';
import { execute } from '../conductor/execute';
import type { TraceStep } from '../steps/trace-step';
import { EXPLORE_CHECKS } from '../explore/types';
import { type Actors, type Outcome, type Race, resolveRace } from '../race';
import { lanes } from '../report/lanes';
import { parseStep, type StepPattern } from '../steps/pattern';
import type { PlannedFault } from './binder';
import { Script } from './script';

export interface ScenarioOptions<State = unknown, A = Actors<State>> extends Race<State, A> {
  /** Steps such as `'A: PUT /job/:id'`. Each starts when the one before it is over. Default: none. */
  order?: readonly string[];
  /** Directives by step: `{ 'A: PUT /job/:id': 'none/reset;after' }`. Default: none. */
  faults?: Readonly<Record<string, string>>;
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

function parseOrder(order: readonly string[], actors: string[]): StepPattern[] {
  return order.map((text, index) => parseStep(`scenario: order[${index}]`, text, actors));
}

function parseFaults(faults: Readonly<Record<string, string>>, actors: string[]): PlannedFault[] {
  return Object.entries(faults).map(([step, text]) => {
    const where = `scenario: faults[${show(step)}]`;
    const pattern = parseStep(where, step, actors);
    if (!pattern.kinds.includes('request'))
      throw new TypeError(`${where}: a fault needs a request, and this names a checkpoint`);
    return { pattern, directive: parseArgument(where, () => parseDirective(text)) };
  });
}

/** Runs the actors once, with their steps in the given order and the given faults. */
export async function scenario<State = undefined, A extends Actors<State> = Actors<State>>(
  options: ScenarioOptions<State, A>,
): Promise<Outcome<State, A>> {
  const setting = resolveRace('scenario', options, CHECKS);
  const actors = Object.keys(setting.actors);
  const script = new Script(
    setting,
    parseOrder(options.order ?? [], actors),
    parseFaults(options.faults ?? {}, actors),
  );

  const conductor = await openConductor(setting.conductor);
  const { outcome, failure, trace } = await execute(setting, conductor, script).finally(() => conductor.close());
  if (!failure) return outcome as Outcome<State, A>;
  const message = [`scenario: ${failure.message}`, lanes(trace, actors)].filter(Boolean).join('\n\n');
  throw Object.defineProperty(new Error(message, 'cause' in failure ? { cause: failure.cause } : {}), 'trace', {
    value: trace,
  });
}

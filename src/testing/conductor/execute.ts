// One run from `setup` to `teardown`. A strategy decides which step goes next.
import { SECRET_HEADER, writeField } from '../../rules/headers';
import type { MonkeyHeaders } from '../../rules/types';
import { Alarm } from '../../support/clock';
import { warn } from '../../support/log';
import { messageOf } from '../../support/text';
import type { Outcome, Setting } from '../race';
import type { ConductorHandle } from './index';
import { Run, RunFailure } from './run';
import type { Actor } from '../steps/step';
import type { TraceStep } from '../steps/trace-step';
import { traceOf } from './trace';

/** Milliseconds that the actors of a failed run get to finish, before `teardown` takes their state away. */
const WIND_DOWN = 500;

export interface Strategy {
  /** Releases the run's steps until it is finished. It starts before any step can arrive. */
  drive(run: Run, state: unknown): Promise<void>;
  /** Whether the other actors go on when one throws. The run fails either way. */
  readonly outlastsErrors: boolean;
  /** Looks at a finished run, before `teardown`. It throws a RunFailure to fail it. */
  judge(outcome: Outcome): Promise<void>;
}

export type Execution = { run: Run; trace: TraceStep[] } & (
  { failure: RunFailure; outcome?: undefined } | { failure?: undefined; outcome: Outcome }
);

function within<T>(ms: number, action: () => T, onLate: () => Error): Promise<Awaited<T>> {
  let alarm: Alarm;
  const late = new Promise<never>((_, reject) => (alarm = new Alarm(ms, () => reject(onLate()), true)));
  return Promise.race([late, (async () => await action())()]).finally(() => alarm.cancel());
}

/** Runs one of the user's functions, which may take up to `timeout`. */
export function phase<T>(name: string, { timeout }: Setting, action: () => T): Promise<Awaited<T>> {
  return within(timeout, action, () => new Error(`${name} did not finish within the timeout of ${timeout} ms`));
}

export async function runCheck(setting: Setting, outcome: Outcome): Promise<void> {
  try {
    await phase('check', setting, () => setting.check?.(outcome));
  } catch (cause) {
    throw new RunFailure(`check failed: ${messageOf(cause)}`, { cause });
  }
}

function headersFor(run: Run, actor: Actor, conductor: ConductorHandle, secret: string | undefined): MonkeyHeaders {
  // With `baggage` too, the run passes through a service that has nothing but OpenTelemetry.
  const headers: MonkeyHeaders = { baggage: '' };
  writeField(headers, 'conductor', conductor.url);
  writeField(headers, 'run', run.tokenOf(actor));
  if (secret !== undefined) headers[SECRET_HEADER] = secret;
  return headers;
}

async function perform(
  setting: Setting,
  conductor: ConductorHandle,
  strategy: Strategy,
  state: unknown,
): Promise<Execution> {
  const run = new Run(Object.keys(setting.actors));
  conductor.runs.set(run.id, run);
  const driving = strategy.drive(run, state);
  let thrown: RunFailure | undefined;
  const acting = run.actors.map(async (actor) => {
    try {
      run.finish(actor, await setting.actors[actor.name]?.(headersFor(run, actor, conductor, setting.secret), state));
    } catch (cause) {
      const failure = new RunFailure(`actor ${actor.name} threw: ${messageOf(cause)}`, { cause });
      if (!strategy.outlastsErrors) return run.fail(failure);
      thrown ??= failure;
      run.finish(actor, undefined);
    }
  });
  try {
    await driving.finally(() => {
      conductor.runs.delete(run.id);
      run.letGo();
    });
    if (thrown) throw thrown;
    const results = Object.fromEntries(run.actors.map(({ name, result }) => [name, result]));
    const outcome = { results, state, trace: traceOf(run.steps) };
    await strategy.judge(outcome);
    return { run, trace: outcome.trace, outcome };
  } catch (error) {
    if (!(error instanceof RunFailure)) throw error;
    const failure = thrown ?? error;
    await within(WIND_DOWN, () => Promise.all(acting), Error).catch(() => undefined);
    return { run, trace: traceOf(run.steps), failure };
  }
}

/** Rejects only for a fault of the test itself, such as a `setup` that throws. */
export async function execute(setting: Setting, conductor: ConductorHandle, strategy: Strategy): Promise<Execution> {
  const state = await phase('setup', setting, () => setting.setup?.());
  let execution: Execution | undefined;
  try {
    return (execution = await perform(setting, conductor, strategy, state));
  } finally {
    await phase('teardown', setting, () => setting.teardown?.(state)).catch((error) => {
      if (execution?.outcome) throw error;
      warn(`teardown threw after a failed run: ${messageOf(error)}`);
    });
  }
}

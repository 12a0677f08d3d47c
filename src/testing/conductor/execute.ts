// One run from `setup` to `teardown`. A strategy decides which step goes next.
import type { Activity } from '../../context/activity/activity';
import { RunActivity } from '../../context/activity/run-activity';
import { type RequestContext, runInContext } from '../../context/request-context';
import type { Arrival } from '../../link/messages';
import { SECRET_HEADER, writeField } from '../../rules/headers';
import type { MonkeyHeaders } from '../../rules/types';
import { Alarm } from '../../support/clock';
import { warn } from '../../support/log';
import { messageOf } from '../../support/text';
import type { Outcome, Setting } from '../race';
import type { ConductorHandle } from './index';
import { ReadBack } from './read-back';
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
  judge(outcome: Outcome, run: Run): Promise<void>;
  /** Told of a step that arrives after the run has come to its end. It must keep nothing of the run alive. */
  readonly onLate?: (arrival: Arrival) => void;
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
    if ((await phase('check', setting, () => setting.check?.(outcome))) === false) throw new Error('it returned false');
  } catch (cause) {
    throw new RunFailure(`check failed: ${messageOf(cause)}`, { cause, isVerdict: true });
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

/** It has no headers and no steps of its own. It is there so that what the actor waits for can be watched. */
function actorContext(activity: Activity): RequestContext {
  return { headers: {}, forward: undefined, checkpoint: undefined, hasStores: false, queries: undefined, activity };
}

/** axios, got and superagent throw for an error status. */
function responseIn(error: unknown): unknown {
  const { response } = (error ?? {}) as { response?: { status?: unknown; statusCode?: unknown } };
  return Number(response?.status ?? response?.statusCode) >= 300 ? response : undefined;
}

async function perform(
  setting: Setting,
  conductor: ConductorHandle,
  strategy: Strategy,
  state: unknown,
): Promise<Execution> {
  const { signal } = setting;
  const run = new Run(Object.keys(setting.actors));
  const local = new RunActivity(conductor.timeouts);
  const stop = (): void => run.fail(new RunFailure('it was stopped'));
  run.observers.add(local);
  if (setting.observesAll) {
    run.readBack = new ReadBack(run.id);
    await run.readBack.start(conductor.runs.journals);
  }
  if (signal?.aborted) stop();
  conductor.runs.current.set(run.id, run);
  signal?.addEventListener('abort', stop);
  const contexts = new Map(run.actors.map((actor) => [actor, actorContext(local.add(run.tokenOf(actor)))]));
  const driving = strategy.drive(run, state);
  let thrown: RunFailure | undefined;
  const acting = [...contexts].map(async ([actor, context]) => {
    const headers = headersFor(run, actor, conductor, setting.secret);
    let result: unknown;
    try {
      // Awaited inside, since a request of supertest is sent only then.
      result = await runInContext(context, async () => await setting.actors[actor.name]?.(headers, state));
    } catch (cause) {
      result = setting.observesAll ? responseIn(cause) : undefined;
      const failure = new RunFailure(`actor ${actor.name} threw: ${messageOf(cause)}`, { cause, isVerdict: true });
      if (!result && !strategy.outlastsErrors) return run.fail(failure);
      if (!result) thrown ??= failure;
    }
    // The timers that an actor leaves behind are the test's own business.
    context.activity?.timers.release();
    run.finish(actor, result);
  });
  try {
    await driving.finally(() => {
      signal?.removeEventListener('abort', stop);
      conductor.runs.current.delete(run.id);
      run.letGo();
    });
    if (strategy.onLate) conductor.runs.past.set(run.id, strategy.onLate);
    if (thrown) throw thrown;
    const results = Object.fromEntries(run.actors.map(({ name, result }) => [name, result]));
    const outcome = { results, state, trace: traceOf(run.steps) };
    await strategy.judge(outcome, run);
    return { run, trace: outcome.trace, outcome };
  } catch (error) {
    if (!(error instanceof RunFailure)) throw error;
    const failure = thrown ?? error;
    await within(WIND_DOWN, () => Promise.all(acting), Error).catch(() => undefined);
    return { run, trace: traceOf(run.steps), failure };
  } finally {
    run.readBack?.close();
  }
}

/** Rejects only for a fault of the test itself, such as a `setup` that throws, and when `signal` stops it. */
export async function execute(setting: Setting, conductor: ConductorHandle, strategy: Strategy): Promise<Execution> {
  const { signal } = setting;
  signal?.throwIfAborted();
  const state = await phase('setup', setting, () => setting.setup?.());
  let execution: Execution | undefined;
  try {
    signal?.throwIfAborted();
    execution = await perform(setting, conductor, strategy, state);
    signal?.throwIfAborted();
    return execution;
  } finally {
    await phase('teardown', setting, () => setting.teardown?.(state)).catch((error) => {
      if (execution?.outcome) throw error;
      warn(`teardown threw after a failed run: ${messageOf(error)}`);
    });
  }
}

// What `scenario` and `explore` have in common: the actors, and what goes before and after them.
import type { MonkeyHeaders } from '../rules/types';
import { aFunction, aPort, aSecret, aText, type Check, checkOptions, isRecord } from '../support/checks';
import { anHttpUrl } from '../support/hosts';
import { show } from '../support/text';
import type { TraceStep } from './steps/trace-step';

/** Each actor sends requests with the `headers` that it is given. */
export type Actors<State> = Record<string, (headers: MonkeyHeaders, state: State) => unknown>;

export type Results<A> = { [Name in keyof A]: A[Name] extends (...args: never[]) => infer R ? Awaited<R> : never };

export interface Outcome<State = unknown, A = Actors<State>> {
  /** What each actor returned. */
  results: Results<A>;
  /** What `setup` returned. */
  state: State;
  trace: TraceStep[];
}

export interface ConductorOptions {
  /** The address to listen on. Default: 127.0.0.1. */
  host?: string;
  /** Default: any free port. */
  port?: number;
  /** The origin at which services reach the conductor. Default: made from `host` and `port`. */
  url?: string;
}

export interface Race<State = unknown, A = Actors<State>> {
  /** Runs before the actors, in every run. Its value is the `state`. */
  setup?: () => State | PromiseLike<State>;
  actors: A;
  /** Runs after the actors. The run fails if it throws, or returns `false`. */
  check?: (outcome: Outcome<State, A>) => unknown;
  /** Runs last, also after a failure. */
  teardown?: (state: State) => unknown;
  /** Milliseconds that `setup`, the actors, `check` and `teardown` may each take. Default: 4000. */
  timeout?: number;
  /** Milliseconds of silence after which a released step counts as waiting on a lock. Default: 100. */
  settle?: number;
  /** Sent for the services that have a `secret`. Default: none. */
  secret?: string;
  /** For services on other machines. Default: a free loopback port. */
  conductor?: ConductorOptions;
  /** Stops it: all requests are let go, `teardown` runs, and it rejects with the signal's reason. Default: none. */
  signal?: AbortSignal;
}

/** A race with its defaults filled in. */
export type Setting = Race &
  Required<Pick<Race, 'timeout' | 'settle'>> & {
    /** A run's answers and writes are all compared, so an error status is an answer like any other. */
    observesAll?: boolean;
  };

export const aSpan: Check = ['a number of milliseconds above 0', (value) => typeof value === 'number' && value > 0];

const RACE_CHECKS: Record<keyof Race, Check> = {
  setup: aFunction,
  actors: [
    'an object of one or more functions, such as { A: (headers, state) => … }',
    (value) =>
      isRecord(value) &&
      Object.keys(value).length > 0 &&
      Object.values(value).every((one) => typeof one === 'function'),
  ],
  check: aFunction,
  teardown: aFunction,
  timeout: aSpan,
  settle: aSpan,
  secret: aSecret,
  conductor: ['an object such as { host, port, url }', isRecord],
  signal: ['an AbortSignal', (value) => typeof (value as Partial<AbortSignal> | null)?.throwIfAborted === 'function'],
};

/** `more` has the checks of the caller's own options. */
export function resolveRace(caller: string, options: object, more: Record<string, Check>): Setting {
  checkOptions(caller, options, { ...RACE_CHECKS, ...more }, ['actors']);
  const race = options as Race;
  const { conductor = {}, timeout = 4000, settle = 100 } = race;
  checkOptions(`${caller}: conductor`, conductor, { host: aText, port: aPort, url: anHttpUrl });
  if (['0.0.0.0', '::'].includes(conductor.host ?? '') && !conductor.url) {
    throw new TypeError(
      `${caller}: a conductor on ${conductor.host} needs url, the address at which services reach it`,
    );
  }
  const unfit = Object.keys(race.actors).find((name) => !/^[^\s:]([^\n:]*[^\s:])?$/.test(name));
  if (unfit !== undefined) {
    throw new TypeError(`${caller}: a step cannot name the actor ${show(unfit)}. Use words, with no colon`);
  }
  return { ...race, timeout, settle };
}

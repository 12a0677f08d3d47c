// The arguments of pg's `query`, and its two ways to answer.
import { runInContext } from '../../context/request-context';
import { callBack } from '../callback';
import { type Origin, originOfCall, within } from '../sql/session';
import type { Callback, QueryConfig, QueryResult } from './types';

export interface Call {
  /** A copy with no callback, since the caller may change its own while the query is held. */
  config: QueryConfig;
  callback: Callback | undefined;
  origin: Origin;
}

/** `undefined` for what the driver will refuse by itself. */
export function readCall([first, second, third]: unknown[]): Call | undefined {
  if (first === null || (typeof first !== 'string' && typeof first !== 'object')) return undefined;
  const given: QueryConfig = typeof first === 'string' ? { text: first } : first;
  const callback = third || (typeof second === 'function' ? second : given.callback) || undefined;
  if (callback !== undefined && typeof callback !== 'function') return undefined;
  const list = second && typeof second !== 'function' ? second : given.values;
  const values = Array.isArray(list) ? [...(list as unknown[])] : list;
  // Query builders have these as getters of their class.
  const { text, name, rowMode, types } = given;
  const config = { ...given, text, name, rowMode, types, values, callback: undefined };
  return { config, callback: callback as Callback | undefined, origin: originOfCall() };
}

/** pg starts the clock of `query_timeout` when it gets the query, so it would miss a delay or a hang. */
export function answer(
  { config, callback, origin }: Call,
  result: Promise<QueryResult>,
  { timeout, noError }: { timeout: number | undefined; noError: null | undefined },
): Promise<QueryResult> | undefined {
  const timed = within(config.query_timeout || timeout, result, () => new Error('Query read timeout'));
  if (!callback) {
    return timed.catch((error: unknown) => {
      // As pg does, so that the stack leads to the caller.
      if (typeof error === 'object' && error !== null) Error.captureStackTrace(error);
      throw error;
    });
  }
  const settle = (): void => callBack(timed, (error, value) => (error ? callback(error) : callback(noError, value)));
  // What the callback sends next sets up the connection too.
  if (origin.setsUp) runInContext(undefined, settle);
  else settle();
  return undefined;
}

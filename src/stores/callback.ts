// A pool or a shared connection calls back in the context of whichever request moved it last.
import { currentContext, runInContext } from '../context/request-context';
import { nextTick } from 'node:process';

/** The callback, made to run in the context that is current now, even if that is none. What is no function stays. */
export function bindCallback<Callback>(callback: Callback): Callback {
  if (typeof callback !== 'function') return callback;
  const context = currentContext();
  return function (this: unknown, ...args: unknown[]): unknown {
    if (currentContext() === context) return Reflect.apply(callback, this, args);
    return runInContext<unknown>(context, () => Reflect.apply(callback, this, args));
  } as Callback;
}

/** Hands a result to a Node-style callback, in the current context. What it throws is uncaught, as from a driver. */
export function callBack<Result>(
  result: Promise<Result>,
  callback: (error: unknown, value?: Result) => unknown,
  noError: null | undefined = null,
): void {
  const bound = bindCallback(callback);
  result.then(
    (value) => nextTick(bound, noError, value),
    (error: unknown) => nextTick(bound, error),
  );
}

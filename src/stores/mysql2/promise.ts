// `mysql2/promise` answers through a callback, which hides from the stack who awaits a query. So it is found here.
import { callSite } from '../../context/call-site';
import { driverGate } from '../../context/request-context';
import { type Origin, originOfCall } from '../sql/session';
import { type Method, wrap } from '../wrap';

type Wrapper = { prototype: object };

/** Set during a request's call of a method that returns a promise. */
let calling: { origin?: Origin } | undefined;

/** As `originOfCall`. Its `source` may be filled in a moment later. */
export function originOfCommand(): Origin {
  const origin = originOfCall();
  if (calling) calling.origin = origin;
  return origin;
}

async function findAwaiter(origin: Origin, result: Promise<unknown>): Promise<unknown> {
  await Promise.resolve();
  origin.source ??= callSite();
  return result;
}

function awaited(original: Method<object>): Method<object> {
  return function (...args) {
    if (!driverGate()) return original.apply(this, args);
    const call: { origin?: Origin } = (calling = {});
    try {
      const result = original.apply(this, args);
      return call.origin && !call.origin.source && result instanceof Promise
        ? findAwaiter(call.origin, result)
        : result;
    } finally {
      calling = undefined;
    }
  };
}

export function hookPromises({ PromiseConnection, PromisePool }: Record<string, Wrapper | undefined>): void {
  for (const wrapper of [PromiseConnection, PromisePool]) if (wrapper) hookWrapper(wrapper);
}

export function hookWrapper({ prototype }: Wrapper): void {
  wrap(prototype, 'query', awaited);
  wrap(prototype, 'execute', awaited);
}

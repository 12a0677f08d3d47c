// The global `fetch`. The work is done in its dispatcher, so this hook only sees to it that the call's dispatcher has
// a hook. Everything else about the call is the real `fetch`'s.
import { type Dispatcher, dispatcherHook } from './dispatcher-hook';
import { currentForwarding, type Forwarding } from './outgoing';
import { hasRoutes, routes } from './routes';
import { TAG, tagFor } from './undici-requests';
import { hooked, isObject } from './wrapping';

/** `init` may be a Request or have getters, so it cannot be copied. */
function withDispatcher(init: object, dispatcher: Dispatcher): object {
  const ours = hooked(dispatcher, dispatcherHook);
  const get = (_blank: object, key: PropertyKey): unknown => (key === 'dispatcher' ? ours : Reflect.get(init, key));
  return new Proxy({ ...init }, { get });
}

/** A Request may hold a dispatcher that nobody else can read. `fetch` copies the headers before it returns. */
function whileTagged<T>(input: unknown, forwarding: Forwarding | undefined, send: () => T): T {
  const headers = forwarding && isObject(input) ? (input as Partial<Request>).headers : undefined;
  if (!forwarding || typeof headers?.has !== 'function' || headers.has(TAG)) return send();
  headers.set(TAG, tagFor(forwarding));
  try {
    return send();
  } finally {
    headers.delete(TAG);
  }
}

/** A refusal, or a stub's error, is thrown as it is, as nock does, and not as the cause of "fetch failed". */
function throwCause(error: unknown): never {
  const cause = (error as Error | undefined)?.cause;
  throw ((isObject(cause) && routes().thrownByFetch.get(cause)) || error) as Error;
}

export function fetchHook(hookGlobalDispatchers: () => void): ProxyHandler<typeof fetch> {
  return {
    apply(original, self, args: unknown[]): unknown {
      const forwarding = currentForwarding();
      if (!forwarding && !hasRoutes()) return Reflect.apply(original, self, args);

      hookGlobalDispatchers();
      const [input, init] = args;
      const own: unknown = isObject(init) ? Reflect.get(init, 'dispatcher') : undefined;
      const send = (given: unknown[]): unknown => Reflect.apply(original, self, given);
      const answer = isObject(own)
        ? send([input, withDispatcher(init as object, own as Dispatcher)])
        : whileTagged(input, forwarding, () => send(args));
      return hasRoutes() ? Promise.resolve(answer).catch(throwCause) : answer;
    },
  };
}

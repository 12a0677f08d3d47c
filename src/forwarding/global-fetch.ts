// The global `fetch`. The work is done in its dispatcher, so this hook mainly sees to it that the call's dispatcher
// has a hook. Everything else about the call is the real `fetch`'s.
import { parseHttpUrl } from '../support/hosts';
import { type Dispatcher, dispatcherHook } from './dispatcher-hook';
import { currentForwarding, type Forwarding, withOurHeaders } from './outgoing';
import { hasRoutes, routes } from './routes';
import { TAG, tagFor } from './undici-requests';
import { hooked, isObject } from './wrapping';

type Fetch = typeof fetch;
type Call = [input: string | URL | Request, init?: RequestInit];

/** `init` may be a Request or have getters, so a copy would not do. */
function withField([input, init]: Call, name: keyof RequestInit, value: unknown): Call {
  const get = (_copy: object, key: PropertyKey): unknown => (key === name ? value : init?.[key as keyof RequestInit]);
  return [input, new Proxy({ ...init, [name]: value }, { get })];
}

function requestOf([input]: Call): Request | undefined {
  return typeof (input as Partial<Request> | undefined)?.headers?.has === 'function' ? (input as Request) : undefined;
}

/** Headers that are not valid are left for `fetch` to reject. */
function editHeaders(call: Call, edit: (headers: [string, string][]) => unknown[]): Call {
  try {
    const [input, init] = call;
    const request = requestOf(call);
    // They are edited in place, since a list of them has lost the letter case of the names.
    const headers = new Headers(init?.headers ?? request?.headers);
    const edited = new Headers(edit([...headers]) as string[][]);
    for (const [name] of [...headers]) if (!edited.has(name)) headers.delete(name);
    for (const [name, value] of edited) if (headers.get(name) !== edited.get(name)) headers.set(name, value);
    // Any `init` resets a Request's referrer.
    const kept = request && { referrer: request.referrer, referrerPolicy: request.referrerPolicy };
    return withField([input, init ?? kept], 'headers', headers);
  } catch {
    return call;
  }
}

/** A mock answers with no dispatcher. If it passes the call on, each hop is still judged there. */
function forMock(call: Call, { headers, allows }: Forwarding): Call {
  const url = parseHttpUrl(requestOf(call)?.url ?? (call[0] as string));
  return url ? editHeaders(call, (own) => withOurHeaders(own, headers, allows(url))) : call;
}

/** A Request may hold a dispatcher that nobody else can read. So the call is tagged here. */
function sendTagged(send: (call: Call) => unknown, call: Call, { headers }: Request, tag: string): unknown {
  if (call[1]?.headers) return send(editHeaders(call, (own) => [...own.filter(([name]) => name !== TAG), [TAG, tag]]));
  headers.set(TAG, tag);
  try {
    // `fetch` copies the headers before it returns.
    return send(call);
  } finally {
    headers.delete(TAG);
  }
}

/** A refusal, or a stub's error, is thrown as it is, as nock does, and not as the cause of "fetch failed". */
function throwCause(error: unknown): never {
  const cause = (error as Error | undefined)?.cause;
  throw ((isObject(cause) && routes().thrownByFetch.get(cause)) || error) as Error;
}

/** Whether something else stands in for Node's `fetch`, whose source names the module that it loads. */
export function isReplaced(value: Fetch): boolean {
  return !Function.prototype.toString.call(value).includes('internal/deps/undici');
}

export function isSpy(value: Fetch): boolean {
  return Boolean(Reflect.get(value, 'mock') ?? Reflect.get(value, 'isSinonProxy'));
}

export function fetchHook(hookGlobalDispatchers: () => void, isMock: (value: Fetch) => boolean): ProxyHandler<Fetch> {
  return {
    apply(original, self, given: Call): unknown {
      const send = (call: Call): unknown => Reflect.apply(original, self, call);
      const forwarding = currentForwarding();
      if (!forwarding && !hasRoutes()) return send(given);

      hookGlobalDispatchers();
      const call = forwarding && isMock(original) ? forMock(given, forwarding) : given;
      const [request, own] = [requestOf(call), call[1]?.dispatcher as Dispatcher | undefined];
      let answer: unknown;
      if (isObject(own)) answer = send(withField(call, 'dispatcher', hooked(own, dispatcherHook)));
      else if (forwarding && request) answer = sendTagged(send, call, request, tagFor(forwarding));
      else answer = send(call);
      return hasRoutes() ? Promise.resolve(answer).catch(throwCause) : answer;
    },
  };
}

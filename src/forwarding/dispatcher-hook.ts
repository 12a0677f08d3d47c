// An undici dispatcher, through which `fetch` and the undici package send. It is called in the caller's own context,
// once for each hop of a redirect.
import { currentForwarding, pairsOf, withOurHeaders } from './outgoing';
import { type Diversion, hasRoutes, routeOf } from './routes';
import { TAG, tagFor, taggedForwarding, targetOf, type UndiciRequest } from './undici-requests';
import { hooked, isObject } from './wrapping';

interface Handler {
  onError?: (error: Error) => void;
  onResponseError?: (controller: null, error: Error) => void;
}

export interface Dispatcher {
  dispatch: (options: UndiciRequest, handler: Handler) => boolean;
  isMockActive?: boolean;
}

/** The methods that call `this.dispatch`. The others may read private fields, which a Proxy does not have. */
const SENDERS: PropertyKey[] = ['request', 'stream', 'pipeline', 'upgrade', 'connect', 'constructor'];

/** undici keeps its fields under symbols. */
function fieldsOf(object: object): [name: string | undefined, value: unknown][] {
  return Object.getOwnPropertySymbols(object).map((key) => [key.description, Reflect.get(object, key)]);
}

/**
 * An `Agent` of the same copy of undici, with the same limits and timeouts. The client's own may lead through a proxy,
 * or hold a connection to the real server. One with interceptors cannot be copied, and is diverted when it connects.
 */
function plainCopy(own: Dispatcher): Dispatcher {
  const parts = [own, ...fieldsOf(own).map(([, value]) => value)];
  const agent = parts.filter(isObject).find((part) => part.constructor?.name === 'Agent');
  if (!agent || own.dispatch !== (Object.getPrototypeOf(own) as Dispatcher).dispatch) return own;
  const options = fieldsOf(agent).find(([name]) => name === 'options')?.[1] as object | undefined;
  const direct = { connect: undefined, factory: undefined, socketPath: undefined };
  return Reflect.construct(agent.constructor, [{ ...options, ...direct }]) as Dispatcher;
}

function divertedAgent(own: Dispatcher, { agents }: Diversion): Dispatcher {
  if (!agents.has(own)) agents.set(own, plainCopy(own));
  return agents.get(own) as Dispatcher;
}

function withHeaders(options: UndiciRequest, target: URL | undefined): UndiciRequest {
  const current = currentForwarding();
  if (!current) return options;
  const own = pairsOf(options.headers);
  // A call that has a tag has passed a hook already, and may be in another's context by now.
  const tagged = taggedForwarding(own);
  const { headers, allows } = tagged ?? current;
  const pairs = withOurHeaders(own, headers, allows(target));
  if (!tagged) pairs.push([TAG, tagFor(current)]);
  const repeatsName = new Set(pairs.map(([name]) => name)).size < pairs.length;
  return { ...options, headers: repeatsName ? pairs.flat() : Object.fromEntries(pairs) };
}

function dispatch(own: Dispatcher, options: UndiciRequest, handler: Handler): boolean {
  if (!isObject(options) || (!currentForwarding() && !hasRoutes())) return own.dispatch(options, handler);
  const target = targetOf(options);
  // What a MockAgent does not answer itself is caught when it connects.
  const route = own.isMockActive ? undefined : routeOf(target);
  if (route && 'error' in route) {
    if (handler.onResponseError) handler.onResponseError(null, route.error);
    else handler.onError?.(route.error);
    return false;
  }
  return (route ? divertedAgent(own, route) : own).dispatch(withHeaders(options, target), handler);
}

export const dispatcherHook: ProxyHandler<Dispatcher> = {
  get(own, key) {
    if (key === 'dispatch') return dispatch.bind(undefined, own);
    const value: unknown = Reflect.get(own, key);
    if (typeof value !== 'function' || SENDERS.includes(key)) return value;
    if (key !== 'compose') return value.bind(own) as unknown;
    return (...args: unknown[]) => hooked(value.apply(own, args) as Dispatcher, dispatcherHook);
  },
};

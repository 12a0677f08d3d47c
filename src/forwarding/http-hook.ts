// `http` and `https`, and so every client that is built on them. There are two hooks. The one on `request` and `get`
// sees calls with any agent or none. The one on Node's agent sees calls through a function that was saved earlier.
import http, { type ClientRequest, type IncomingMessage, type RequestOptions } from 'node:http';
import https from 'node:https';
import { bindEvents } from '../context/bind-events';
import { currentContext, type RequestContext } from '../context/request-context';
import { processWide } from '../support/process-wide';
import { destination, readCall } from './http-call';
import { currentForwarding, type Forwarding, outgoingValue, pairsOf, withOurHeaders } from './outgoing';
import { connectTo, type Diversion, hasRoutes, routeOf } from './routes';
import { TAG } from './undici-requests';

type Requester = (...args: unknown[]) => ClientRequest;
type AddRequest = (call: ClientRequest, options: RequestOptions, ...rest: unknown[]) => void;
type Agent = http.Agent & { options?: http.AgentOptions; keepAlive?: boolean };

/** Sets the headers, and watches later ones: some clients, such as superagent, set theirs after making the request. */
function keepHeaders(call: ClientRequest, { headers }: Forwarding, allowed: boolean): void {
  const setHeader = call.setHeader.bind(call);
  const set = (written: string, ours: string, own: unknown): ClientRequest => {
    const value = outgoingValue(written.toLowerCase(), ours, (own as string | undefined)?.toString(), allowed);
    if (value === undefined) call.removeHeader(written);
    return value === undefined ? call : setHeader(written, value);
  };
  for (const [name, ours] of Object.entries(headers)) set(name, ours, call.getHeader(name));
  // A `fetch` that is built on `http` brings it.
  call.removeHeader(TAG);
  call.setHeader = (written, own) => {
    const name = String(written).toLowerCase();
    const ours = Object.hasOwn(headers, name) ? headers[name] : undefined;
    return ours === undefined ? setHeader(written, own) : set(written, ours, own);
  };
}

/** A call made from this call's callbacks belongs to the same request, whoever used the pooled socket before. */
function keepContext(call: ClientRequest, context: RequestContext | undefined): void {
  const emit = call.emit.bind(call);
  call.emit = (event: string | symbol, ...args: unknown[]) => {
    if (event === 'response') bindEvents(args[0] as IncomingMessage, context);
    return emit(event, ...args);
  };
  bindEvents(call, context);
}

function forwardOn(call: ClientRequest, forwarding: Forwarding, target: URL | undefined): void {
  const seen = processWide('forwarded-calls', () => new WeakSet<object>());
  // A mock of `request` may return anything.
  if (typeof call?.getHeader !== 'function' || seen.has(call)) return;
  seen.add(call);
  if (!call.headersSent) keepHeaders(call, forwarding, forwarding.allows(target));
  keepContext(call, currentContext());
}

/** With a list of headers, or with `Expect`, Node writes the head while it makes the request. */
function writesHeadAtOnce({ headers }: RequestOptions): boolean {
  return Array.isArray(headers) || Object.keys(headers ?? {}).some((name) => name.toLowerCase() === 'expect');
}

/** An agent of another kind, such as a proxy's, may connect before the hook on Node's agent sees the call. */
function hasOwnTransport({ agent, createConnection }: RequestOptions): boolean {
  if (!agent || agent === true) return createConnection !== undefined;
  return Reflect.get(agent, 'addRequest') !== Reflect.get(http.Agent.prototype, 'addRequest');
}

export function requestHook(protocol: string): ProxyHandler<Requester> {
  return {
    apply(original, self, args: unknown[]) {
      const forwarding = currentForwarding();
      if (!forwarding && !hasRoutes()) return original.apply(self, args);

      const { url, options, callbacks, target } = readCall(protocol, args);
      const changes: RequestOptions = {};
      if (forwarding && (writesHeadAtOnce(options) || hasOwnTransport(options))) {
        const pairs = withOurHeaders(pairsOf(options.headers), forwarding.headers, forwarding.allows(target));
        changes.headers = (Array.isArray(options.headers) ? pairs.flat() : Object.fromEntries(pairs)) as string[];
      }
      if (hasOwnTransport(options) && routeOf(target)) {
        changes.agent = new (protocol === 'https:' ? https : http).Agent();
      }
      const changed = [...(url === undefined ? [] : [url]), { ...options, ...changes }, ...callbacks];
      const call = original.apply(self, Object.keys(changes).length > 0 ? changed : args);
      if (forwarding) forwardOn(call, forwarding, target);
      return call;
    },
  };
}

/** An agent with the limits of the client's own. That one may hold connections to the real server. */
function divertedAgent(own: Agent, diversion: Diversion, protocol: string): http.Agent {
  if (!diversion.agents.has(own)) {
    const { keepAlive, maxSockets, options } = own;
    const agent = new http.Agent({ keepAlive, maxSockets, timeout: options?.timeout });
    diversion.agents.set(own, Object.assign(agent, { createConnection: () => connectTo(diversion, protocol) }));
  }
  return diversion.agents.get(own) as http.Agent;
}

function refusingAgent(error: Error): http.Agent {
  const createConnection = (_options: unknown, done: (error: Error) => void): void => done(error);
  return Object.assign(new http.Agent(), { createConnection });
}

export const addRequestHook: ProxyHandler<AddRequest> = {
  apply(original, own: Agent, args: Parameters<AddRequest>) {
    const [call, options] = args;
    const forwarding = currentForwarding();
    if ((!forwarding && !hasRoutes()) || typeof options !== 'object') return original.apply(own, args);

    const { protocol, path, method } = call;
    const target = destination(protocol, undefined, { ...options, path, method });
    if (forwarding) forwardOn(call, forwarding, target);
    const route = routeOf(target);
    if (!route) return original.apply(own, args);

    const agent = 'error' in route ? refusingAgent(route.error) : divertedAgent(own, route, protocol);
    return original.call(agent, Object.assign(call, { agent }), options);
  },
};

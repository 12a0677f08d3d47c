// `http` and `https`, and so every client that is built on them. There are two hooks. The one on `request` and `get`
// sees calls with any agent or none. The one on Node's agent sees calls through a function that was saved earlier.
import type { ClientRequest, IncomingMessage, RequestOptions } from 'node:http';
import { bindEvents } from '../context/bind-events';
import { currentContext, type RequestContext } from '../context/request-context';
import { processWide } from '../support/process-wide';
import { readCall } from './http-call';
import { type Agent, agentFor, isOfAnotherKind, targetOfCall } from './http-routing';
import { currentForwarding, type Forwarding, outgoingValue, pairsOf, withOurHeaders } from './outgoing';
import { hasRoutes } from './routes';
import { TAG } from './undici-requests';

type Requester = (...args: unknown[]) => ClientRequest;
type AddRequest = Agent['addRequest'];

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
  return isOfAnotherKind(agent);
}

export function requestHook(protocol: string): ProxyHandler<Requester> {
  return {
    apply(original, self, args: unknown[]) {
      const forwarding = currentForwarding();
      if (!forwarding) return original.apply(self, args);

      const { url, options, callbacks, target } = readCall(protocol, args);
      let sent = args;
      if (writesHeadAtOnce(options) || hasOwnTransport(options)) {
        const pairs = withOurHeaders(pairsOf(options.headers), forwarding.headers, forwarding.allows(target));
        const headers = Array.isArray(options.headers) ? pairs.flat() : Object.fromEntries(pairs);
        sent = [...(url === undefined ? [] : [url]), { ...options, headers }, ...callbacks];
      }
      const call = original.apply(self, sent);
      forwardOn(call, forwarding, target);
      return call;
    },
  };
}

export const addRequestHook: ProxyHandler<AddRequest> = {
  apply(original, own: Agent, args: Parameters<AddRequest>) {
    const [call, options] = args;
    const forwarding = currentForwarding();
    if ((!forwarding && !hasRoutes()) || typeof options !== 'object') return original.apply(own, args);

    if (forwarding) forwardOn(call, forwarding, targetOfCall(call, options));
    const agent = agentFor(own, call, options);
    return agent === own ? original.apply(own, args) : original.call(agent, Object.assign(call, { agent }), options);
  },
};

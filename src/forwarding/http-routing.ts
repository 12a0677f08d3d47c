// Diverts and refuses the calls of `http` and `https`, at the moment when a call asks its agent for a connection.
import http, { type ClientRequest, type RequestOptions } from 'node:http';
import net from 'node:net';
import { destination } from './http-call';
import { connectTo, type Diversion, hasRoutes, type Route, routeOf, tunnelRoute } from './routes';

export type Agent = http.Agent & {
  options?: http.AgentOptions;
  keepAlive?: boolean;
  addRequest(call: ClientRequest, options: RequestOptions, ...rest: unknown[]): void;
};

/** An agent with the limits of the client's own. That one may hold connections to the real server. */
function divertedAgent(own: Agent, diversion: Diversion, protocol: string): Agent {
  if (!diversion.agents.has(own)) {
    const { keepAlive, maxSockets, options } = own;
    const agent = new http.Agent({ keepAlive, maxSockets, timeout: options?.timeout });
    diversion.agents.set(own, Object.assign(agent, { createConnection: () => connectTo(diversion, protocol) }));
  }
  return diversion.agents.get(own) as Agent;
}

function agentWith(createConnection: (options: unknown, done: (error: Error) => void) => unknown): Agent {
  return Object.assign(new http.Agent(), { createConnection }) as Agent;
}

export function targetOfCall({ protocol, path, method }: ClientRequest, options: RequestOptions): URL | undefined {
  return destination(protocol, undefined, { ...options, path, method });
}

function routeOfCall(call: ClientRequest, options: RequestOptions): Route | undefined {
  const route = call.method === 'CONNECT' ? tunnelRoute(call.path) : routeOf(targetOfCall(call, options));
  if (route || call.path.startsWith('/')) return route;
  // It goes to a proxy, which has to be allowed too.
  return routeOf(destination(call.protocol, undefined, { ...options, path: '/', method: 'GET' }));
}

/** The agent that is to take the call. */
export function agentFor(own: Agent, call: ClientRequest, options: RequestOptions): Agent {
  const route = routeOfCall(call, options);
  if (!route) return own;
  if (!('error' in route)) return divertedAgent(own, route, call.protocol);
  if (!('customAgent' in own)) return agentWith((_options, done) => done(route.error));
  // The agent of nock or msw, made for this one call. What they answer needs no connection, so it is not refused.
  return Object.assign(own, { customAgent: agentWith(() => new net.Socket().destroy(route.error)) });
}

export function isOfAnotherKind(agent: object): boolean {
  return Reflect.get(agent, 'addRequest') !== Reflect.get(http.Agent.prototype, 'addRequest');
}

/** Does for a call with `createConnection` what Node does when there is no agent. */
const NO_AGENT = {
  maxSockets: Infinity,
  addRequest(call: ClientRequest, options: RequestOptions): void {
    let isDone = false;
    const done = (error: unknown, socket?: unknown): void => {
      if (!isDone) Reflect.apply(Reflect.get(call, 'onSocket'), call, [socket, error]);
      isDone = true;
    };
    try {
      const socket = options.createConnection?.({ ...options, path: options.socketPath }, done);
      if (socket) done(undefined, socket);
    } catch (error) {
      done(error);
    }
  },
} as Agent;

/** Stands in for an agent only while Node makes the call. */
function standIn(given: Agent | null | undefined): Agent {
  const own = given ?? NO_AGENT;
  const addRequest = (call: ClientRequest, options: RequestOptions): void => {
    // With no agent to ask, Node takes 80 for the default port of https too, and writes it in `Host`.
    const isGuess = !given && options.port === 80;
    const meant = isGuess && call.protocol === 'https:' ? { ...options, port: 443 } : options;
    if (!routeOfCall(call, meant)) return own.addRequest(Object.assign(call, { agent: given }), options);
    if (isGuess && !call.headersSent && call.getHeader('host') === `${call.host}:80`) call.setHeader('Host', call.host);
    // The limits of an agent that is not built on Node's mean something else.
    const agent = agentFor(given instanceof http.Agent ? given : (new http.Agent() as Agent), call, meant);
    agent.addRequest(Object.assign(call, { agent }), meant);
  };
  return new Proxy(own, { get: (_own, key): unknown => (key === 'addRequest' ? addRequest : Reflect.get(own, key)) });
}

function setAgent(this: http.OutgoingMessage, agent: Agent | null | undefined): void {
  const isWatched = 'onSocket' in this && hasRoutes() && (!agent || isOfAnotherKind(agent));
  const value = isWatched ? standIn(agent) : agent;
  Object.defineProperty(this, 'agent', { value, writable: true, enumerable: true, configurable: true });
}

/**
 * A proxy's agent never calls Node's `addRequest`, and a hook on `request` can be passed by or taken off. But each call
 * stores its agent before it uses it, so a setter sees them all.
 */
export function watchAgents(isOn: boolean): void {
  const { prototype } = http.OutgoingMessage;
  if (isOn) Object.defineProperty(prototype, 'agent', { set: setAgent, configurable: true });
  else Reflect.deleteProperty(prototype, 'agent');
}

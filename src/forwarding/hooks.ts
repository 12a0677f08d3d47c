// The one owner of every global that outgoing HTTP is hooked on. `forward` and the stub both go through it.
import channels from 'node:diagnostics_channel';
import http from 'node:http';
import https from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import net from 'node:net';
import tls from 'node:tls';
import vm from 'node:vm';
import { processWide } from '../support/process-wide';
import { connectHook, onBeforeConnect, onSendHeaders } from './connections';
import { dispatcherHook } from './dispatcher-hook';
import { fetchHook, isReplaced, isSpy } from './global-fetch';
import { http2ConnectHook, watchHttp2Streams } from './http2-hooks';
import { addRequestHook, requestHook } from './http-hook';
import { watchAgents } from './http-routing';
import { hasRoutes, type Refuser, routes } from './routes';
import { onRequestCreated } from './undici-requests';
import { type Hook, putOn, takeOff } from './wrapping';

const DISPATCHER_KEYS = [1, 2].map((version) => Symbol.for(`undici.globalDispatcher.${version}`));

interface Hooks {
  /** Under Jest, `globalThis` is the test file's own, and Node's `fetch` looks at this one. */
  nodeGlobal: typeof globalThis;
  dispatchers: Hook[];
  functions: Hook[];
  /** For a `fetch` that was replaced after the middleware was made. A spy there expects the call as it was made. */
  laterFetch: Hook[];
  connections: Hook[];
}

let found: Hooks | undefined;

function listHooks(): Hooks {
  const nodeGlobal = vm.runInThisContext('globalThis') as typeof globalThis;
  const on = (owners: object[], keys: PropertyKey[], handler: object): Hook[] =>
    [...new Set(owners)].flatMap((owner) => keys.map((key) => ({ owner, key, handler })));
  return {
    nodeGlobal,
    dispatchers: on([globalThis, nodeGlobal], DISPATCHER_KEYS, dispatcherHook),
    functions: [
      ...on([globalThis], ['fetch'], fetchHook(hookGlobalDispatchers, isReplaced)),
      ...on([http], ['request', 'get'], requestHook('http:')),
      ...on([https], ['request', 'get'], requestHook('https:')),
      ...on([http.Agent.prototype], ['addRequest'], addRequestHook),
    ],
    laterFetch: on(
      [globalThis],
      ['fetch'],
      fetchHook(hookGlobalDispatchers, (value) => isReplaced(value) && !isSpy(value)),
    ),
    connections: on([net, tls], ['connect'], connectHook),
  };
}

const hooks = (): Hooks => (found ??= listHooks());
const state = (): { forwards: boolean } => processWide('hooks', () => ({ forwards: false }));

function hookGlobalDispatchers(): void {
  // Node makes its dispatcher when one of fetch's classes is first looked at.
  void hooks().nodeGlobal.Response;
  hooks().dispatchers.forEach(putOn);
}

function putAllOn(list: Hook[]): void {
  // Brings `import { request } from 'node:http'` up to date.
  if (list.filter(putOn).length > 0) syncBuiltinESMExports();
}

/** Subscribes once in the process, however often this module is loaded. */
function listen(name: string, listener: (message: unknown) => void): void {
  processWide(name, () => {
    channels.subscribe(name, listener);
    // Node holds a channel only weakly.
    return channels.channel(name);
  });
}

/** Puts the hooks of `forward` in, for good. */
export function installHooks(): void {
  state().forwards = true;
  listen('undici:request:create', onRequestCreated);
  putAllOn(hooks().functions);
}

/** Puts back what a mock's `restore()` or `setGlobalDispatcher` has taken off. */
export function renewHooks(): void {
  hooks().laterFetch.forEach(putOn);
  putAllOn(hooks().functions);
  hookGlobalDispatchers();
}

function followRoutes(): void {
  const { dispatchers, functions } = hooks();
  const connections = [...hooks().connections, http2ConnectHook()];
  watchAgents(hasRoutes());
  watchHttp2Streams(hasRoutes());
  if (hasRoutes()) {
    listen('undici:client:beforeConnect', onBeforeConnect);
    listen('undici:client:sendHeaders', onSendHeaders);
    putAllOn([...dispatchers, ...functions, ...connections]);
  } else {
    (state().forwards ? connections : [...dispatchers, ...functions, ...connections]).forEach(takeOff);
    syncBuiltinESMExports();
  }
}

/**
 * Connects each HTTP client of this process that calls `origin` to the server at `to`, whenever the client was built.
 * The bytes are the client's own, with its `Host`. TLS is spoken only if `to` is https. Returns the undo.
 */
export function divertCalls({ origin }: URL, to: URL): () => void {
  const { diversions } = routes();
  const diversion = { to, agents: new WeakMap(), sockets: new Set<net.Socket>() };
  diversions.set(origin, diversion);
  followRoutes();
  return () => {
    if (diversions.get(origin) === diversion) diversions.delete(origin);
    followRoutes();
  };
}

/** Fails each HTTP call that is not diverted and for which `refuser` has an error, before any lookup. Returns the undo. */
export function refuseCalls(refuser: Refuser): () => void {
  routes().refusers.add(refuser);
  followRoutes();
  return () => {
    routes().refusers.delete(refuser);
    followRoutes();
  };
}

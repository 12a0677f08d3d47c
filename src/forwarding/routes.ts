// Which of this process's calls go to another server than they name, and which go nowhere.
import net from 'node:net';
import tls from 'node:tls';
import { parseHttpUrl, portOf, socketHost } from '../support/hosts';
import { processWide } from '../support/process-wide';

export interface Diversion {
  to: URL;
  /** For each of the clients' own agents, the one that holds its connections to `to`. */
  agents: WeakMap<object, object>;
  /** The clients' ends of the connections that are open. */
  sockets: Set<net.Socket>;
}

/** Returns the error for a call that must not be made. */
export type Refuser = (url: URL) => Error | undefined;

interface Routes {
  diversions: Map<string, Diversion>;
  refusers: Set<Refuser>;
  /** What `fetch` throws in place of a "fetch failed" with such a cause. */
  thrownByFetch: WeakMap<object, object>;
  /** Set while a call is made that no hook may touch. */
  isBypassed: boolean;
}

let found: Routes | undefined;

export function routes(): Routes {
  return (found ??= processWide<Routes>('routes', () => ({
    diversions: new Map(),
    refusers: new Set(),
    thrownByFetch: new WeakMap(),
    isBypassed: false,
  })));
}

export function hasRoutes(): boolean {
  const { diversions, refusers, isBypassed } = routes();
  return !isBypassed && diversions.size + refusers.size > 0;
}

export type Route = Diversion | { error: Error };

/** `undefined`: the call goes its own way. */
export function routeOf(url: URL | undefined): Route | undefined {
  if (!url || !hasRoutes()) return undefined;
  const { diversions, refusers, thrownByFetch } = routes();
  const diversion = diversions.get(url.origin);
  if (diversion) return diversion;
  for (const refuser of refusers) {
    const error = refuser(url);
    if (!error) continue;
    thrownByFetch.set(error, error);
    return { error };
  }
  return undefined;
}

/** For a call that cannot be diverted: it fails, and `why` ends the message if its origin is intercepted. */
export function refusalOf(url: URL | undefined, why: string): { error: Error } | undefined {
  const route = routeOf(url);
  return !route || 'error' in route ? route : { error: new Error(`${url?.origin} is intercepted, but ${why}`) };
}

/** A CONNECT names a host and port, but no scheme. */
export function tunnelRoute(authority: string | undefined): { error: Error } | undefined {
  const why = 'this call asks a proxy for a tunnel to it. Make the call with no proxy';
  const [secure, plain] = ['https', 'http'].map((scheme) => parseHttpUrl(`${scheme}://${authority}`));
  return refusalOf(plain && routes().diversions.has(plain.origin) ? plain : secure, why);
}

/** The `http` or `https` call that `action` makes is not diverted, not refused, and gets no headers. */
export function bypassHooks<T>(action: () => T): T {
  const state = routes();
  const before = state.isBypassed;
  state.isBypassed = true;
  try {
    return action();
  } finally {
    state.isBypassed = before;
  }
}

/** What clients ask of a TLS socket. */
const AS_TLS = {
  encrypted: true,
  authorized: true,
  alpnProtocol: false,
  getPeerCertificate: () => ({}),
  getCipher: () => undefined,
  getProtocol: () => null,
  getSession: () => undefined,
  isSessionReused: () => false,
};

/** A connection for a client that speaks `protocol`. The other end is ours, so it needs no certificate. */
export function connectTo({ to, sockets }: Diversion, protocol: string): net.Socket {
  const address = { host: socketHost(to), port: portOf(to), noDelay: true };
  const isTls = to.protocol === 'https:';
  const socket = bypassHooks(() =>
    isTls ? tls.connect({ ...address, rejectUnauthorized: false }) : net.connect(address),
  );
  if (protocol === 'https:' && !isTls) {
    Object.assign(socket, AS_TLS).once('connect', () => process.nextTick(() => socket.emit('secureConnect')));
  }
  sockets.add(socket.once('close', () => sockets.delete(socket)));
  return socket;
}

// Diverts and refuses the connections of a client that no other hook has seen, such as an SDK's own undici `Pool`.
// undici announces each connection just before it asks `net` or `tls` for it, and others offer HTTP in their TLS
// handshake. All other connections are left alone.
import net from 'node:net';
import { parseHttpUrl, socketHost, urlHost } from '../support/hosts';
import { processWide } from '../support/process-wide';
import { connectTo, hasRoutes, refusalOf, type Route, routeOf, routes, tunnelRoute } from './routes';
import { targetOf, type UndiciRequest } from './undici-requests';
import { isObject } from './wrapping';

type Connect = (...args: unknown[]) => net.Socket;

function announced(): { origin?: URL } {
  return processWide('announced-connection', () => ({}));
}

export function onBeforeConnect(message: unknown): void {
  const { protocol, host } = (message as { connectParams: { protocol: string; host: string } }).connectParams;
  announced().origin = parseHttpUrl(`${protocol}//${host}`);
  process.nextTick(() => (announced().origin = undefined));
}

interface Address {
  host?: string;
  port?: number | string;
  path?: string;
  socket?: unknown;
  servername?: string | null;
  ALPNProtocols?: unknown;
}

export const ONLY_HTTP2 = 'the stub speaks HTTP/1.1, and this client only HTTP/2';

function addressOf(args: unknown[]): Address {
  const [port, host] = args;
  const options = args.find((arg) => typeof arg === 'object') as Address | undefined;
  return { ...(!isObject(port) && { port: port as number }), ...(typeof host === 'string' && { host }), ...options };
}

/** A client that caches lookups calls an address, and gives the name beside it. */
function byName(url: URL | undefined, name: string | null | undefined): URL | undefined {
  if (!url || !name || !net.isIP(socketHost(url))) return url;
  const named = Object.assign(new URL(url), { hostname: name });
  return routes().diversions.has(named.origin) ? named : url;
}

function routeOfConnection(address: Address): [route: Route | undefined, protocol: string] {
  const { host = 'localhost', port, servername, ALPNProtocols: offered } = address;
  const { origin } = announced();
  if (origin && host === socketHost(origin)) {
    announced().origin = undefined;
    return [routeOf(byName(origin, servername)), origin.protocol];
  }
  const offers = (protocol: string): boolean => Array.isArray(offered) && offered.includes(protocol);
  const url = address.socket ? undefined : byName(parseHttpUrl(`https://${urlHost(host)}:${port}`), servername);
  if (offers('http/1.1')) return [routeOf(url), 'https:'];
  return [offers('h2') ? refusalOf(url, ONLY_HTTP2) : undefined, 'https:'];
}

export const connectHook: ProxyHandler<Connect> = {
  apply(original, self, args: unknown[]) {
    const address = addressOf(args);
    const [route, protocol] = address.path || !hasRoutes() ? [] : routeOfConnection(address);
    if (!route || !protocol) return original.apply(self, args);
    if ('error' in route) return failingSocket(route.error);
    const socket = connectTo(route, protocol);
    const onConnect = args.at(-1);
    if (typeof onConnect !== 'function') return socket;
    return socket.once(protocol === 'https:' ? 'secureConnect' : 'connect', onConnect as () => void);
  },
};

/** It is still connecting when its client gets it, since `http2` throws on one that is closed. */
export function failingSocket(error: Error): net.Socket {
  const socket = Object.assign(new net.Socket(), { connecting: true });
  process.nextTick(() => socket.destroy(error));
  return socket;
}

/** A connection that was open before, or that leads through a proxy, cannot be diverted. Nothing is sent on it. */
export function onSendHeaders(message: unknown): void {
  const { request, socket } = message as { request: UndiciRequest; socket: net.Socket };
  if (!hasRoutes() || socket.remoteAddress === undefined) return;
  const target = byName(targetOf(request), request.servername);
  if (target && routes().diversions.get(target.origin)?.sockets.has(socket)) return;
  const why =
    'this undici dispatcher has a connection that leads to it. Make the dispatcher after the stub has started, and with no proxy or DNS cache';
  const refusal = request.method === 'CONNECT' ? tunnelRoute(request.path) : refusalOf(target, why);
  if (refusal) socket.destroy(refusal.error);
}

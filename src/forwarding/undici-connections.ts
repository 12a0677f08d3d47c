// Diverts and refuses the connections of a dispatcher that no hook has seen, such as an SDK's own `Pool`.
// undici announces each connection just before it asks `net` or `tls` for it. All other connections are left alone.
import net from 'node:net';
import { parseHttpUrl, socketHost } from '../support/hosts';
import { processWide } from '../support/process-wide';
import { connectTo, routeOf } from './routes';
import { targetOf, type UndiciRequest } from './undici-requests';

type Connect = (...args: unknown[]) => net.Socket;

function announced(): { origin?: URL } {
  return processWide('announced-connection', () => ({}));
}

export function onBeforeConnect(message: unknown): void {
  const { protocol, host } = (message as { connectParams: { protocol: string; host: string } }).connectParams;
  announced().origin = parseHttpUrl(`${protocol}//${host}`);
  process.nextTick(() => (announced().origin = undefined));
}

export const connectHook: ProxyHandler<Connect> = {
  apply(original, self, args: unknown[]) {
    const { origin } = announced();
    const { host, path } = (args[0] ?? {}) as { host?: string; path?: string };
    if (!origin || path || host !== socketHost(origin)) return original.apply(self, args);
    announced().origin = undefined;
    const route = routeOf(origin);
    if (!route) return original.apply(self, args);
    return 'error' in route ? new net.Socket().destroy(route.error) : connectTo(route, origin.protocol);
  },
};

function destinationOf(request: UndiciRequest): URL | undefined {
  if (request.method !== 'CONNECT') return targetOf(request);
  const [secure, plain] = ['https', 'http'].map((scheme) => parseHttpUrl(`${scheme}://${request.path}`));
  return routeOf(secure) ? secure : plain;
}

/** A connection that was open before, or that leads through a proxy, cannot be diverted. Nothing is sent on it. */
export function onSendHeaders(message: unknown): void {
  const { request, socket } = message as { request: UndiciRequest; socket: net.Socket };
  const target = destinationOf(request);
  const route = routeOf(target);
  if (!route || socket.remoteAddress === undefined) return;
  if ('error' in route) socket.destroy(route.error);
  else if (!route.sockets.has(socket)) {
    const cause = `${target?.origin} is intercepted, but this undici dispatcher has a connection that leads to it`;
    socket.destroy(new Error(`${cause}. Make the dispatcher after the stub has started, and with no proxy`));
  }
}

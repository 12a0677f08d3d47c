import http from 'node:http';
import { Exchange } from '../faults/exchange';
import { createMiddleware } from '../middleware';
import { MONKEY_CHECKS, type MonkeyOptions, resolveOptions, type Settings } from '../middleware/options';
import { warnIfExposed } from '../gateway/exposure';
import { aBoolean, aPort, aText, checkOptions } from '../support/checks';
import { listen, PATIENT_SERVER } from '../gateway/listener';
import { aTarget } from '../gateway/target';
import { isQuery } from '../rules/rule-route';
import { show } from '../support/text';
import { watchHeldClient } from './half-close';
import { ProxiedRequest, responseFor } from './upgrade';
import { Upstream } from './upstream';

export interface ProxyOptions extends Omit<MonkeyOptions, 'stores'> {
  /** The service behind the proxy. It may have a base path. */
  target: string;
  /** Default: any free port. */
  port?: number;
  /** Default: 127.0.0.1. */
  host?: string;
  /** Send the target's host in `Host`, not the client's. Default: only for an `https` target. */
  changeOrigin?: boolean;
  /** Default: `true`, whatever `NODE_ENV` says. */
  enabled?: boolean;
}

export interface Proxy {
  url: string;
  /** Stops listening, and ends the requests in flight. */
  close(): Promise<void>;
}

const CHECKS = { target: aTarget, port: aPort, host: aText, changeOrigin: aBoolean, ...MONKEY_CHECKS };

/** A standing rule is not handed on, so one for a query would never fire. */
function refuseQueryRules({ standing }: Settings): void {
  for (const { route } of standing) {
    if (!isQuery(route)) continue;
    throw new TypeError(
      `startProxy: faults: ${show(route.store)} is not an HTTP method, and the proxy sees no queries`,
    );
  }
}

/** `watch` is told of each request as it arrives. */
export async function openProxy(options: ProxyOptions, watch?: (exchange: Exchange) => void): Promise<Proxy> {
  checkOptions('startProxy', options, CHECKS, ['target']);
  const { target, port = 0, host = '127.0.0.1', changeOrigin, enabled = true, ...rest } = options;
  // The proxy always hands the headers on, so it needs no hooks.
  const settings = resolveOptions('startProxy', { ...rest, enabled, forward: false });
  refuseQueryRules(settings);
  const monkey = createMiddleware({ ...settings, isRelay: true });
  const upstream = new Upstream(new URL(target), changeOrigin);

  const handle = (req: http.IncomingMessage, res: http.ServerResponse): void => {
    const exchange = new Exchange(req, res);
    watch?.(exchange);
    monkey(req, res, () => upstream.forward(exchange));
    watchHeldClient(exchange);
  };
  // Which requests are good enough is for the target to say.
  const lenient = { ...PATIENT_SERVER, requireHostHeader: false, IncomingMessage: ProxiedRequest };
  const server = Object.assign(http.createServer(lenient, handle), { httpAllowHalfOpen: true, maxHeadersCount: 0 });
  // Each pipelined request listens for the client's FIN.
  server.on('connection', (socket) => socket.setMaxListeners(0));
  server.on('checkContinue', handle).on('checkExpectation', handle);
  server.on('upgrade', (req: http.IncomingMessage, _socket, head: Buffer) => handle(req, responseFor(req, head)));

  const listener = await listen('the proxy', server, port, host);
  warnIfExposed('the proxy', host, settings);
  const close = (): Promise<void> => {
    upstream.close();
    return listener.close();
  };
  return { url: listener.url, close };
}

/** Puts the middleware in front of a service that cannot mount it. */
export function startProxy(options: ProxyOptions): Promise<Proxy> {
  return openProxy(options);
}

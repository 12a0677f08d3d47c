// The connections to the target.
import http from 'node:http';
import https from 'node:https';
import type { RequestHandler } from 'http-proxy-middleware';
import { Exchange } from '../faults/exchange';
import { portOf, socketHost } from '../support/hosts';
import { tlsOptions } from '../gateway/target';
import { hasBody } from '../support/has-body';
import { loadLibrary } from './library';
import { relay } from './relay';
import { restoreRequest } from './request';
import { isUpgrade } from './upgrade';

/**
 * An upstream may close an idle connection just as it is reused, and that looks like a reset after the request was
 * carried out. So only a request that is safe to send again uses an idle connection.
 */
function canRepeat(req: http.IncomingMessage): boolean {
  const isSafe = req.method === 'GET' || req.method === 'HEAD' || req.method === 'OPTIONS';
  return isSafe && !hasBody(req) && !isUpgrade(req) && Object.keys(req.monkeyHeaders).length === 0;
}

export class Upstream {
  private readonly agents: http.Agent[] = [];
  private readonly pooled: RequestHandler;
  private readonly fresh: RequestHandler;
  private isClosed = false;

  constructor(
    private readonly target: URL,
    private readonly changeOrigin = target.protocol === 'https:',
  ) {
    this.pooled = this.createHandler(true);
    this.fresh = this.createHandler(false);
  }

  forward(exchange: Exchange, handler = canRepeat(exchange.req) ? this.pooled : this.fresh): void {
    const { req, res } = exchange;
    if (this.isClosed || (exchange.gone && !req.complete)) return exchange.abandon();
    void handler(req, res, () => res.destroy());
  }

  close(): void {
    this.isClosed = true;
    for (const agent of this.agents) agent.destroy();
  }

  private createHandler(keepsConnections: boolean): RequestHandler {
    const { target } = this;
    const isTls = target.protocol === 'https:';
    const agent = isTls
      ? new https.Agent({ keepAlive: true, ...tlsOptions(target) })
      : new http.Agent({ keepAlive: true });
    // Not `keepAlive: false`: told to close, an upstream that answers early would cut the upload off.
    if (!keepsConnections) agent.keepSocketAlive = () => false;
    this.agents.push(agent);

    const onCall = (call: http.ClientRequest, req: http.IncomingMessage, res: http.ServerResponse): void => {
      const exchange = new Exchange(req, res);
      relay(call, exchange, target, () => this.forward(exchange, this.fresh));
      restoreRequest(call, req, target, this.changeOrigin);
    };
    return loadLibrary().createProxyMiddleware({
      target: { protocol: target.protocol, host: socketHost(target), port: portOf(target) },
      agent,
      pathFilter: () => true,
      toProxy: true,
      ignorePath: true,
      // With `Expect`, http-proxy would send the head at once and never show us the call.
      headers: { expect: '' },
      selfHandleResponse: true,
      ejectPlugins: true,
      // `relay` has the call's errors.
      plugins: [(proxy) => proxy.on('proxyReq', onCall).on('error', () => undefined)],
    });
  }
}

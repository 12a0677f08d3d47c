// Calls the target for each request that the middleware lets through.
import http from 'node:http';
import https from 'node:https';
import type { Exchange } from '../faults/exchange';
import { badGateway } from '../gateway/answer';
import { LARGEST_HEAD } from '../gateway/listener';
import { hasBody } from '../support/has-body';
import { portOf, socketHost } from '../support/hosts';
import { Pool } from './pool';
import { Relay } from './relay';
import { sendRequest } from './request';
import { isUpgrade } from './upgrade';

/** A request with monkey headers may meet a fault further on, which a second try would hide. */
function canRepeat(req: http.IncomingMessage): boolean {
  const isSafe = req.method === 'GET' || req.method === 'HEAD' || req.method === 'OPTIONS';
  return isSafe && !hasBody(req) && !isUpgrade(req) && Object.keys(req.monkeyHeaders).length === 0;
}

export class Upstream {
  private readonly pool: Pool;
  private readonly client: typeof http | typeof https;
  private readonly host: string;
  private readonly port: number;
  private isClosed = false;

  constructor(
    private readonly target: URL,
    private readonly changeOrigin = target.protocol === 'https:',
  ) {
    this.pool = new Pool(target);
    this.client = target.protocol === 'https:' ? https : http;
    this.host = socketHost(target);
    this.port = portOf(target);
  }

  forward(exchange: Exchange, agent = canRepeat(exchange.req) ? this.pool.kept : this.pool.forWrite()): void {
    const { req } = exchange;
    if (this.isClosed || (exchange.gone && !req.complete)) return exchange.abandon();

    const { host, port, target } = this;
    let call: http.ClientRequest;
    try {
      call = this.client.request({
        host,
        port,
        agent,
        method: req.method,
        setHost: false,
        maxHeaderSize: LARGEST_HEAD,
      });
    } catch (error) {
      return badGateway(exchange, target, error);
    }
    call.maxHeadersCount = 0;
    new Relay(call, exchange, target, (error) => this.onStale(exchange, error)).start();
    sendRequest(call, req, target, this.changeOrigin);
  }

  close(): void {
    this.isClosed = true;
    this.pool.close();
  }

  private onStale(exchange: Exchange, error: unknown): void {
    this.pool.distrust();
    if (canRepeat(exchange.req)) this.forward(exchange, this.pool.fresh);
    else badGateway(exchange, this.target, error);
  }
}

import type { Exchange } from '../faults/exchange';
import { ERROR_HEADER } from '../rules/headers';
import { printable, shorten } from '../support/text';

/** A request that we turn down. It is marked, so that nobody takes it for an injected fault. */
export interface Refusal {
  status: number;
  header: string;
  cause: string;
  example: string;
}

export function headerText(text: string): string {
  return shorten(printable(text), 400);
}

export function sendError(exchange: Exchange, status: number, error: string, details: object = {}): void {
  if (!exchange.res.headersSent) exchange.res.setHeader(ERROR_HEADER, headerText(error));
  exchange.send({
    status,
    headers: {
      'content-type': 'application/json; charset=utf-8',
      'x-content-type-options': 'nosniff',
    },
    body: Buffer.from(JSON.stringify({ error, ...details })),
  });
}

export function refuse(exchange: Exchange, { status, header, cause, example }: Refusal): void {
  sendError(exchange, status, `${shorten(header, 100)}: ${cause}`, { header, cause, example });
}

// The part of a directive that acts on the response's bytes: `after`, `rate`, and faults that damage it.
import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { Directive } from '../rules/types';
import { strikeConnection } from './connection';
import type { Exchange } from './exchange';
import type { Fault, Wire } from './fault';
import { headerIn } from './head';
import { streamOf } from './http2';
import { throttle } from './rate';
import { BODY_HEADERS, type Reply, withLength } from './reply';
import { SocketTap } from './socket-tap';
import { StreamTap } from './stream-tap';
import type { Tap } from './tap';

export interface ResponsePlan {
  directive: Directive;
  fault: Fault | undefined;
  /** Milliseconds to hold the response once it is ready. */
  delay: number;
}

function isEndless({ head }: Wire): boolean {
  return headerIn(head, 'content-type')?.startsWith('text/event-stream') ?? false;
}

/** The reply that stands in for `real`, with the headers that were set before the handler ran. */
function replace(real: Wire, reply: Reply, earlier: OutgoingHttpHeaders, { req }: Exchange): Wire {
  const { status, headers, body } = withLength(reply);
  const staysOpen = headerIn(real.head, 'connection')?.toLowerCase() === 'keep-alive' && !isEndless(real);
  const hop = streamOf(req) ? {} : { connection: staysOpen ? 'keep-alive' : 'close' };
  const head = { status, headers: { date: headerIn(real.head, 'date'), ...earlier, ...headers, ...hop } };
  return { head, body: Readable.from(req.method === 'HEAD' ? [] : [body]) };
}

/** A copy, since Node adds to a header's list in place. */
function headersSoFar(res: ServerResponse): OutgoingHttpHeaders {
  const kept = Object.entries(res.getHeaders()).filter(([name]) => !BODY_HEADERS.includes(name));
  return Object.fromEntries(kept.map(([name, value]) => [name, Array.isArray(value) ? [...value] : value]));
}

async function conduct(exchange: Exchange, tap: Tap, plan: ResponsePlan, earlier: OutgoingHttpHeaders): Promise<void> {
  const { directive, fault, delay } = plan;
  let wire = await tap.read();
  // The handler has committed when it has ended its response. An event stream never ends, so its head has to do.
  if (fault && fault.kind !== 'damage' && !isEndless(wire)) await finished(Readable.from(wire.body).resume());
  await exchange.pause(delay);

  if (exchange.gone) return;
  if (fault?.kind === 'connection') return tap.withRealSocket((socket) => strikeConnection(fault, socket, exchange));
  if (fault?.kind === 'damage') wire = fault.damage(wire);
  if (fault?.kind === 'reply') {
    const reply = fault.reply(directive);
    wire = replace(wire, reply, earlier, exchange);
    exchange.res.statusCode = reply.status;
  }

  await tap.sendHead(wire.head);
  const body = directive.rate ? throttle(wire.body, directive.rate, (ms) => exchange.pause(ms)) : wire.body;
  for await (const chunk of body) await tap.send(chunk);
  if (fault?.kind === 'damage') tap.breakOff();
  else if (fault) exchange.discardRequest(() => tap.finish());
  else tap.finish();
}

/** Call before the handler runs. */
export function actOnResponse(exchange: Exchange, plan: ResponsePlan): void {
  if (exchange.gone) return;
  const earlier = headersSoFar(exchange.res);
  const stream = streamOf(exchange.req);
  exchange.withSocket((socket) => {
    const tap = stream ? new StreamTap(exchange, stream) : new SocketTap(exchange, socket);
    // It rejects when the client has left, and then there is nothing more to do.
    conduct(exchange, tap, plan, earlier).catch(() => exchange.destroy());
  });
}

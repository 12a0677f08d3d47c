// The part of a directive that acts on the response's bytes: `after`, `rate`, and faults that damage it.
import type { OutgoingHttpHeaders } from 'node:http';
import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { Directive } from '../rules/types';
import type { Exchange } from './exchange';
import type { Fault, Wire } from './fault';
import { headerIn, writeHead } from './head';
import { throttle } from './rate';
import { type Reply, withLength } from './reply';
import { Tap } from './tap';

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
function replace(real: Wire, reply: Reply, earlier: OutgoingHttpHeaders): Wire {
  const { status, headers, body } = withLength(reply);
  const staysOpen = headerIn(real.head, 'connection')?.toLowerCase() === 'keep-alive' && !isEndless(real);
  const connection = staysOpen ? 'keep-alive' : 'close';
  const head = writeHead(status, { date: headerIn(real.head, 'date'), ...earlier, ...headers, connection });
  return { head, body: Readable.from(real.bodiless ? [] : [body]) };
}

async function conduct(exchange: Exchange, tap: Tap, plan: ResponsePlan, earlier: OutgoingHttpHeaders): Promise<void> {
  const { directive, fault, delay } = plan;
  let wire = await tap.read();
  // The handler has committed when it has ended its response. An event stream never ends, so its head has to do.
  if (fault && fault.kind !== 'damage' && !isEndless(wire)) await finished(Readable.from(wire.body).resume());
  await exchange.pause(delay);

  if (exchange.gone) return;
  if (fault?.kind === 'connection') return tap.withRealSocket((socket) => fault.strike(socket, exchange));
  if (fault?.kind === 'damage') wire = fault.damage(wire);
  if (fault?.kind === 'reply') {
    const reply = fault.reply(directive);
    wire = replace(wire, reply, earlier);
    exchange.res.statusCode = reply.status;
  }

  await tap.send(wire.head);
  const body = directive.rate ? throttle(wire.body, directive.rate, (ms) => exchange.pause(ms)) : wire.body;
  for await (const chunk of body) await tap.send(chunk);
  if (fault?.kind === 'damage') exchange.hangUp();
  else if (fault) exchange.discardRequest(() => tap.finish());
  else tap.finish();
}

/** Call before the handler runs. */
export function actOnResponse(exchange: Exchange, plan: ResponsePlan): void {
  if (exchange.gone) return;
  const earlier = structuredClone(exchange.res.getHeaders());
  exchange.withSocket((socket) => {
    // It rejects when the client has left, and then there is nothing more to do.
    conduct(exchange, new Tap(exchange, socket), plan, earlier).catch(() => socket.destroy());
  });
}

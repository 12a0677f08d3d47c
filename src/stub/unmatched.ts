// What a request that matches no stub gets, short of the real server.
import { IncomingMessage } from 'node:http';
import { Exchange } from '../faults/exchange';
import { sendError } from '../middleware/refusal';
import type { Unmatched } from './options';
import type { Miss } from './scope';

const MOST_MISSES = 5;

/** A `default` that answers 404 with the reasons. `note` is added to its message. */
export function notFound(note = ''): Unmatched {
  return (req, res, misses) => {
    const closest = misses.slice(0, MOST_MISSES).map(({ stub, reasons }) => ({ stub, reasons }));
    sendError(new Exchange(req, res), 404, `no stub matches ${req.method} ${req.url?.split('?', 1)[0]}${note}`, {
      closest,
    });
  };
}

/** The request with its body still to be read, as a handler expects it. */
function unread(req: IncomingMessage, bytes: Buffer): IncomingMessage {
  const { method, url, headers, rawHeaders, httpVersion, httpVersionMajor, httpVersionMinor, monkeyHeaders } = req;
  const fields = { method, url, headers, rawHeaders, httpVersion, httpVersionMajor, httpVersionMinor, monkeyHeaders };
  const copy = Object.assign(new IncomingMessage(req.socket), fields, { complete: true });
  copy.push(bytes);
  copy.push(null);
  return copy;
}

export async function answerUnmatched(
  exchange: Exchange,
  how: Unmatched,
  bytes: Buffer,
  misses: Miss[],
): Promise<void> {
  if (typeof how === 'function') await how(unread(exchange.req, bytes), exchange.res, misses);
  else if (typeof how === 'number') exchange.send({ status: how, headers: {}, body: Buffer.alloc(0) });
  // Not an RST: real-nock's clients see "socket hang up".
  else if (how === 'reset') exchange.withSocket(() => exchange.hangUp());
}

// Answering for another server, as the proxy and a stub's passthrough do.
import type { IncomingMessage } from 'node:http';
import type { Exchange } from '../faults/exchange';
import { isAboutConnection, pairsOf } from './target';
import { messageOf } from '../support/text';
import { sendError } from '../middleware/refusal';

/** Throws, and leaves the response as it was, for a head that Node reads but will not write, such as a status of 042. */
export function copyHead(
  { statusCode = 502, statusMessage, rawHeaders }: IncomingMessage,
  { req, res }: Exchange,
): void {
  const earlier = res.getHeaderNames();
  try {
    for (const [name, value] of pairsOf(rawHeaders)) {
      const isUnfit = req.httpVersion === '1.0' && /^(transfer-encoding|trailer)$/i.test(name);
      if (statusCode === 101 || !(isAboutConnection(name) || isUnfit)) res.appendHeader(name, value);
    }
    res.sendDate = false;
    res.writeHead(statusCode, statusMessage);
  } catch (error) {
    for (const name of res.getHeaderNames()) if (!earlier.includes(name)) res.removeHeader(name);
    res.statusMessage = '';
    throw error;
  }
}

/** Ends the connection in the middle of a body. Where only its end marks the body's, a close would look whole. */
export function breakOff(exchange: Exchange): void {
  const isFramed = exchange.res.chunkedEncoding || exchange.res.hasHeader('content-length');
  exchange.withSocket((socket) => (isFramed ? socket.destroySoon() : exchange.reset()));
}

export function badGateway(exchange: Exchange, { href }: URL, error: unknown): void {
  sendError(exchange, 502, `no usable answer from ${href}: ${messageOf(error)}`, { target: href });
}

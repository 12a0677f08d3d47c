// Answering for another server, as the proxy and a stub's passthrough do.
import type { IncomingMessage } from 'node:http';
import type { Exchange } from '../faults/exchange';
import { ERROR_HEADER } from '../rules/headers';
import { messageOf } from '../support/text';
import { sendError } from '../middleware/refusal';
import { headerLines, hopByHop, isChunked, storedHead, storeHead } from './head';

/** The headers that Node, or the command's log, has to know of. */
function notedHeaders(answer: IncomingMessage, canChunk: boolean): [name: string, value: string][] {
  const { 'content-length': length, 'transfer-encoding': coding, [ERROR_HEADER]: error } = answer.headers;
  const noted: [string, string][] = [];
  if (length !== undefined) noted.push(['content-length', length]);
  else if (coding && canChunk) noted.push(['transfer-encoding', isChunked(answer) ? 'chunked' : 'identity']);
  if (error) noted.push([ERROR_HEADER, String(error)]);
  return noted;
}

/** Sets the answer's head, as it came. Throws, and changes nothing, for one that Node reads but no server may send. */
export function copyHead(answer: IncomingMessage, { req, res }: Exchange, rawHeaders = answer.rawHeaders): void {
  const { statusCode = 0, statusMessage = '' } = answer;
  if (statusCode < 100) throw new Error(`${statusCode} is not a status`);
  const canChunk = req.httpVersion === '1.1';
  const isHopByHop = hopByHop(answer);
  const isDropped = (name: string): boolean => {
    if (name === 'transfer-encoding' || name === 'trailer') return !canChunk;
    // A 426 says in `Upgrade` what the client has to ask for.
    return isHopByHop(name) && !(name === 'upgrade' && statusCode === 426);
  };

  const noted = notedHeaders(answer, canChunk);
  for (const [name, value] of noted) res.setHeader(name, value);
  // Only the end of the connection marks the end of such a body.
  if (res.getHeader('transfer-encoding') === 'identity') res.shouldKeepAlive = false;
  if (statusCode === 101) res.removeHeader('connection');
  res.useChunkedEncodingByDefault = canChunk;
  res.sendDate = false;
  res.writeHead(statusCode);

  // What remains of Node's head is ours: the mark of a rule, and what this connection needs.
  let ours = storedHead(res);
  for (const [name, value] of noted) ours = ours.replace(`\n${name}: ${value}\r`, '');
  const theirs = headerLines(rawHeaders, statusCode === 101 ? undefined : isDropped);
  storeHead(res, `HTTP/1.1 ${statusCode} ${statusMessage}\r\n${theirs}${ours.slice(ours.indexOf('\n') + 1)}`);
}

/** Ends the connection in the middle of a body. Where only its end marks the body's, a close would look whole. */
export function breakOff(exchange: Exchange): void {
  const isFramed = exchange.res.chunkedEncoding || exchange.res.hasHeader('content-length');
  exchange.withSocket((socket) => (isFramed ? socket.destroySoon() : exchange.reset()));
}

export function badGateway(exchange: Exchange, { href }: URL, error: unknown): void {
  sendError(exchange, 502, `no usable answer from ${href}: ${messageOf(error)}`, { target: href });
}

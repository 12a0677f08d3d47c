// Sends a client's request on, as it came.
import type { ClientRequest, IncomingMessage } from 'node:http';
import { flushHead, headerLines, hopByHop, isChunked, storeHead } from '../gateway/head';
import { pairsOf, pathAt } from '../gateway/target';
import { baggageWithout, joinBaggage } from '../rules/baggage';
import { FIELD_HEADERS } from '../rules/headers';
import { hasBody } from '../support/has-body';
import { isUpgrade } from './upgrade';

/** The middleware may have named the call chain, or this step of a run. */
function changedFields({ headers, monkeyHeaders }: IncomingMessage): Map<string, string> {
  const changed = new Map<string, string>();
  for (const name of [FIELD_HEADERS.id, FIELD_HEADERS.run]) {
    const value = monkeyHeaders[name];
    if (value !== undefined && value !== headers[name]) changed.set(name, value);
  }
  const { baggage } = monkeyHeaders;
  if (baggage && changed.size > 0) {
    changed.set('baggage', joinBaggage(baggageWithout(String(headers.baggage), baggage), baggage));
  }
  return changed;
}

function headOf(call: ClientRequest, req: IncomingMessage, target: URL, changeOrigin: boolean): string {
  const changed = changedFields(req);
  const upgrades = isUpgrade(req);
  const isHopByHop = hopByHop(req);
  // HTTP/1.0 needs no `Host`, but the call is HTTP/1.1.
  const setsHost = changeOrigin || (req.headers.host === undefined && req.httpVersion !== '1.1');
  const isDropped = (name: string): boolean => {
    if (name === 'host') return setsHost;
    return changed.has(name) || (isHopByHop(name) && !(upgrades && name === 'upgrade'));
  };

  let head = `${req.method} ${pathAt(target, req.url ?? '/')} HTTP/1.1\r\n`;
  if (setsHost) head += `Host: ${target.host}\r\n`;
  head += headerLines(req.rawHeaders, isDropped);
  for (const [name, value] of changed) head += `${name}: ${value}\r\n`;
  // nock and msw put in an agent of their own, and end an answer with no length only if we ask to close.
  const connection = call.shouldKeepAlive ? 'keep-alive' : 'close';
  return `${head}Connection: ${upgrades ? 'Upgrade' : connection}\r\n\r\n`;
}

function sendBody(call: ClientRequest, req: IncomingMessage): void {
  if (call.destroyed) return;
  // A small body is here whole, and leaves with the head in one system call.
  if (req.readableLength === Number(req.headers['content-length'])) {
    call.end(req.read(req.readableLength));
    req.resume();
    return;
  }
  // The client may wait for an answer to its head, as with `Expect`.
  flushHead(call);
  if (call.chunkedEncoding) req.once('end', () => call.addTrailers(pairsOf(req.rawTrailers)));
  req.pipe(call);
}

export function sendRequest(call: ClientRequest, req: IncomingMessage, target: URL, changeOrigin: boolean): void {
  storeHead(call, headOf(call, req, target, changeOrigin));
  call.chunkedEncoding = isChunked(req);
  // A request with no body may have been read to its end already.
  if (!hasBody(req)) call.end();
  // By then, Node has parsed what came with the head.
  else void Promise.resolve().then(() => sendBody(call, req));
}

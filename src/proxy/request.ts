import type { ClientRequest, IncomingMessage } from 'node:http';
import { baggageWithout, joinBaggage } from '../rules/baggage';
import { FIELD_HEADERS } from '../rules/headers';
import { isAboutConnection, pairsOf, pathAt } from '../gateway/target';
import { hasBody } from '../support/has-body';
import { isUpgrade } from './upgrade';

/** The middleware may have named the call chain, or this step of a run. */
function passFieldsOn(call: ClientRequest, { headers, monkeyHeaders }: IncomingMessage): void {
  for (const name of [FIELD_HEADERS.id, FIELD_HEADERS.run]) {
    const [value, baggage] = [monkeyHeaders[name], monkeyHeaders.baggage];
    if (value === undefined || value === headers[name]) continue;
    call.setHeader(name, value);
    if (baggage) call.setHeader('baggage', joinBaggage(baggageWithout(String(headers.baggage), baggage), baggage));
  }
}

/** http-proxy tidies the path and the headers of a call. This puts back what the client sent. */
export function restoreRequest(call: ClientRequest, req: IncomingMessage, target: URL, changeOrigin: boolean): void {
  call.path = pathAt(target, req.url ?? '/');
  for (const name of call.getHeaderNames()) call.removeHeader(name);
  for (const [name, value] of pairsOf(req.rawHeaders)) if (!isAboutConnection(name)) call.appendHeader(name, value);
  call.setHeader('Connection', isUpgrade(req) ? 'Upgrade' : 'keep-alive');
  if (changeOrigin || !call.hasHeader('host')) call.setHeader('Host', target.host);
  passFieldsOn(call, req);

  // A request with no body may have been read to its end already, and one with `Expect` sends no body yet.
  // http-proxy has taken `Transfer-Encoding` out of the parsed headers of a DELETE.
  if (!hasBody(req) && !call.hasHeader('transfer-encoding')) call.end();
  else if (req.headers.expect) call.flushHeaders();
}

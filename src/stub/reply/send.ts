// Writes a stub's reply. As from nock, it has only the headers that were asked for, and those that frame it.
import { type ServerResponse, validateHeaderName, validateHeaderValue } from 'node:http';
import { type Exchange, onClosed } from '../../faults/exchange';
import type { HeaderPair } from '../../gateway/target';
import type { StubRequest } from '../request';
import { type Content, isStream } from './answer';
import { declaredLength, fitFraming } from './framing';
import { hasHeader, type HeaderList } from './headers';
import { readAhead, sendStream } from './stream';

export interface SendOptions {
  defaultHeaders: HeaderList;
  sendsLength: boolean;
  /** Awaited between the head and the body. */
  beforeBody: (() => Promise<void>) | undefined;
}

function headersOf(request: StubRequest, content: Content, { defaultHeaders, sendsLength }: SendOptions): HeaderPair[] {
  const { status, body, isJson } = content;
  const headers = [...content.headers, ...defaultHeaders.filter(([name]) => !hasHeader(content.headers, name))];
  if (isJson && !hasHeader(headers, 'content-type')) headers.push(['Content-Type', 'application/json']);
  const size = isStream(body) ? content.size : sendsLength ? Buffer.byteLength(body) : undefined;
  if (sendsLength && size !== undefined && !hasHeader(headers, 'content-length'))
    headers.push(['Content-Length', size]);

  const pairs: HeaderPair[] = [];
  for (const [name, given] of headers) {
    const value = typeof given === 'function' ? given(request, { statusCode: status }, body) : given;
    for (const one of Array.isArray(value) ? (value as string[]) : [value]) pairs.push([name, String(one)]);
  }
  // A bad header must leave the response untouched, for the 500 that says so.
  for (const [name, value] of pairs) {
    validateHeaderName(name);
    validateHeaderValue(name, value);
  }
  return pairs;
}

function writeHead(res: ServerResponse, status: number, headers: HeaderPair[]): void {
  res.sendDate = false;
  if (res.getHeaderNames().length === 0) return void res.writeHead(status, headers.flat());
  for (const [name, value] of headers) res.appendHeader(name, value);
  res.writeHead(status);
}

export async function sendReply(
  exchange: Exchange,
  request: StubRequest,
  content: Content,
  options: SendOptions,
): Promise<void> {
  const { req, res } = exchange;
  const { status, body: given } = content;
  if (isStream(given) && (given.readableEnded || given.destroyed)) {
    throw new Error('its stream has ended or failed already. To reply with a new one each time, give a function');
  }
  if (isStream(given)) onClosed(req, res, () => given.destroy?.());
  const asked = headersOf(request, content, options);
  // The length of these is that of a body which is not sent.
  const isDescriptive = request.method === 'HEAD' || status === 304;
  let [body, size] = [given, isStream(given) ? content.size : Buffer.byteLength(given)];
  if (isDescriptive) size = undefined;
  else if (status === 204) size = 0;
  else if (isStream(given) && size === undefined && declaredLength(asked) !== undefined)
    ({ body, size } = await readAhead(given));

  const headers = fitFraming(asked, size);
  writeHead(res, status, headers);
  if (options.beforeBody) {
    res.flushHeaders();
    await options.beforeBody();
  }
  const promised = isDescriptive || status === 204 ? undefined : declaredLength(headers);
  if (isStream(body)) await sendStream(exchange, body, promised);
  else if (!exchange.gone) res.end(body);
}

// Writes a stub's reply. As from nock, it has only the headers that were asked for, and those that frame it.
import { type ServerResponse, validateHeaderName, validateHeaderValue } from 'node:http';
import { type Exchange, onClosed } from '../../faults/exchange';
import { flushHead, storedHead, storeHead } from '../../gateway/head';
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

/** Node would encode such a file name a second time, or throw. So it gets the name escaped, which is then undone. */
function forNode(header: HeaderPair): HeaderPair {
  const [name, value] = header;
  return /[\x80-\xff]/.test(value) && /^content-disposition$/i.test(name) ? [name, encodeURI(value)] : header;
}

function writeHead(res: ServerResponse, status: number, headers: HeaderPair[]): void {
  res.sendDate = false;
  const given = headers.map(forNode);
  if (res.getHeaderNames().length === 0) res.writeHead(status, given.flat());
  else {
    for (const [name, value] of given) res.appendHeader(name, value);
    res.writeHead(status);
  }
  for (const [at, [, value]] of headers.entries()) {
    const escaped = given[at]?.[1];
    if (escaped !== value) storeHead(res, storedHead(res).split(`: ${escaped}\r\n`).join(`: ${value}\r\n`));
  }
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
    flushHead(res);
    await options.beforeBody();
  }
  const promised = isDescriptive || status === 204 ? undefined : declaredLength(headers);
  if (isStream(body)) await sendStream(exchange, body, promised);
  // With text, Node would write the head as UTF-8 too.
  else if (!exchange.gone) res.end(typeof body === 'string' ? Buffer.from(body) : body);
}

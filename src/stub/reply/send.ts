// Writes a stub's reply. As from nock, it has only the headers that were asked for, and those that frame it.
import { validateHeaderName, validateHeaderValue } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { isUint8Array } from 'node:util/types';
import { type Exchange, onClosed } from '../../faults/exchange';
import { show } from '../../support/text';
import type { StubRequest } from '../request';
import { type Content, isStream, type Stream } from './answer';
import { hasHeader, type HeaderList } from './headers';

export function writeHead(
  { res }: Exchange,
  request: StubRequest,
  content: Content,
  defaults: HeaderList,
  sendsLength: boolean,
): void {
  const { status, body, isJson } = content;
  if (isStream(body) && (body.readableEnded || body.destroyed)) {
    throw new Error('its stream has ended or failed already. To reply with a new one each time, give a function');
  }
  const headers = [...content.headers, ...defaults.filter(([name]) => !hasHeader(content.headers, name))];
  if (isJson && !hasHeader(headers, 'content-type')) headers.push(['Content-Type', 'application/json']);
  if (sendsLength && !isStream(body) && !hasHeader(headers, 'content-length'))
    headers.push(['Content-Length', Buffer.byteLength(body)]);

  const flat: string[] = [];
  for (const [name, given] of headers) {
    const value = typeof given === 'function' ? given(request, { statusCode: status }, body) : given;
    for (const one of Array.isArray(value) ? (value as string[]) : [value]) flat.push(name, String(one));
  }
  // A bad header must leave the response untouched, for the 500 that says so.
  flat.forEach((text, index) =>
    index % 2 === 0 ? validateHeaderName(text) : validateHeaderValue(flat[index - 1] ?? '', text),
  );
  res.sendDate = false;
  if (res.getHeaderNames().length === 0) return void res.writeHead(status, flat);
  for (let index = 0; index < flat.length; index += 2) res.appendHeader(flat[index] ?? '', flat[index + 1] ?? '');
  res.writeHead(status);
}

async function* bytesOf(stream: Stream): AsyncGenerator<string | Uint8Array> {
  for await (const chunk of stream) {
    if (typeof chunk !== 'string' && !isUint8Array(chunk))
      throw new TypeError(`its stream gave ${show(chunk)}, not text or bytes`);
    yield chunk;
  }
}

/** Rejects only if the stream fails by itself. */
export async function sendStream(exchange: Exchange, stream: Stream): Promise<void> {
  const { req, res } = exchange;
  let failure: { error: unknown } | undefined;
  res.flushHeaders();
  onClosed(req, res, () => stream.destroy?.());
  async function* watched(): AsyncGenerator<string | Uint8Array> {
    try {
      yield* bytesOf(stream);
    } catch (error) {
      if (!exchange.gone) failure = { error };
      throw error;
    }
  }
  await pipeline(watched, res).catch(() => undefined);
  if (failure) throw failure.error;
}

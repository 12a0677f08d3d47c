// What a stub answers with, and how that becomes a status, headers and a body for one request.
import { open } from 'node:fs/promises';
import { isUint8Array } from 'node:util/types';
import { isRecord } from '../../support/checks';
import { isJson, messageOf, show } from '../../support/text';
import type { StubRequest } from '../request';
import type { ReplyBody, ReplyFunction, WholeReply } from '../types';
import { hasHeader, type HeaderList, listHeaders } from './headers';

export type Stream = AsyncIterable<unknown> &
  Partial<Pick<NodeJS.ReadStream, 'on' | 'destroy' | 'readableEnded' | 'destroyed'>>;

export interface Content {
  status: number;
  headers: HeaderList;
  body: string | Uint8Array | Stream;
  isJson: boolean;
  /** The bytes in a stream, if they are known. */
  size?: number;
}

export type Answer =
  | { kind: 'reset'; error: string | object | undefined }
  | { kind: 'passthrough' }
  | { kind: 'reply'; sendsLength: boolean; content: Content | ((request: StubRequest) => Promise<Content>) };

export function isStream(body: unknown): body is Stream {
  return typeof body === 'object' && body !== null && Symbol.asyncIterator in body;
}

export function checkStatus(status: unknown): asserts status is number {
  if (!Number.isInteger(status)) throw new TypeError(`Invalid ${typeof status} value for status code: ${show(status)}`);
  if (Number(status) < 200 || Number(status) > 999)
    throw new RangeError(`The status code must be from 200 to 999, not ${show(status)}`);
}

function chunkOf(chunk: unknown): Uint8Array | undefined {
  if (isUint8Array(chunk)) return chunk;
  if (typeof chunk === 'string')
    return chunk.length % 2 === 0 && !/[^\da-f]/i.test(chunk) ? Buffer.from(chunk, 'hex') : undefined;
  const isBufferAsJson = isRecord(chunk) && chunk.type === 'Buffer' && Array.isArray(chunk.data);
  return isBufferAsJson ? Buffer.from(chunk.data as number[]) : undefined;
}

/** nock writes an encoded body as a list of chunks, each a Buffer or hex. */
export function joinChunks(body: unknown): Buffer | undefined {
  const chunks = [body].flat().map(chunkOf);
  return chunks.every((chunk) => chunk !== undefined) ? Buffer.concat(chunks) : undefined;
}

export function contentOf(status: number, given: ReplyBody, headers: HeaderList): Content {
  const body =
    (hasHeader(headers, 'content-encoding') ? joinChunks(given) : undefined) ?? (given === undefined ? '' : given);
  // A stream can fail before any request reads it.
  if (isStream(body)) body.on?.('error', () => undefined);
  if (typeof body === 'string' || isUint8Array(body) || isStream(body)) return { status, headers, body, isJson: false };
  try {
    return { status, headers, body: JSON.stringify(body) ?? '', isJson: true };
  } catch (cause) {
    throw new TypeError(`Error encoding response body into JSON: ${messageOf(cause)}`, { cause });
  }
}

/** Each call has its own `this`, so requests that overlap never see each other's. */
function invoke<Result>(reply: ReplyFunction<Result>, req: StubRequest): Promise<Result | void> {
  const isParsed = /^application\/json/i.test(req.headers['content-type'] ?? '') && isJson(req.body);
  const body: unknown = isParsed ? JSON.parse(req.body) : req.body;
  return new Promise((resolve, reject) => {
    const callback = (error: unknown, result?: Result): void =>
      error ? reject(new Error(messageOf(error), { cause: error })) : resolve(result);
    const returned = reply.call({ req }, req.path, body, callback);
    Promise.resolve(returned).then(reply.length < 3 ? resolve : undefined, reject);
  });
}

export async function bodyFrom(
  reply: ReplyFunction<ReplyBody>,
  request: StubRequest,
  status: number,
  headers: HeaderList,
): Promise<Content> {
  return contentOf(status, (await invoke(reply, request)) as ReplyBody, headers);
}

export async function wholeFrom(
  reply: ReplyFunction<WholeReply>,
  request: StubRequest,
  more: HeaderList,
): Promise<Content> {
  const result = await invoke(reply, request);
  if (!Array.isArray(result) || result.length > 3) {
    throw new TypeError(`a function that is all of reply() must give [status, body, headers], not ${show(result)}`);
  }
  const [status, body, headers] = result as unknown as WholeReply;
  checkStatus(status);
  return contentOf(status, body, [...more, ...listHeaders(headers)]);
}

/** Opened first, so that a missing file can still be a 500. */
export async function fileFrom(path: string, status: number, headers: HeaderList): Promise<Content> {
  const file = await open(path);
  const stats = await file.stat();
  return { ...contentOf(status, file.createReadStream(), headers), size: stats.isFile() ? stats.size : undefined };
}

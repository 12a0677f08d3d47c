// What an actor got, in one form whichever client it used.
import { bytesAsText, isJsonObject, parseExactly, toJson, type Json } from '../../support/json';

interface ResponseLike {
  status?: unknown;
  statusCode?: unknown;
  body?: unknown;
  data?: unknown;
  text?: unknown;
  headers?: unknown;
  bodyUsed?: boolean;
  clone?: () => ResponseLike;
  arrayBuffer?: () => Promise<ArrayBuffer>;
}

const isByte = (value: Json): value is number => typeof value === 'number' && value === (value & 255);

/**
 * Text that holds a JSON object, list or string becomes that, at any depth, so that its fields can be told apart. A Buffer's
 * JSON becomes one word, as a token is.
 */
export function unpack(value: Json): Json {
  if (Array.isArray(value)) return value.map(unpack);
  if (isJsonObject(value) && value.type === 'Buffer' && Array.isArray(value.data) && value.data.every(isByte))
    return Buffer.from(value.data).toString('hex');
  if (isJsonObject(value)) return Object.fromEntries(Object.entries(value).map(([key, one]) => [key, unpack(one)]));
  if (typeof value !== 'string' || !/^\s*[[{"]/.test(value)) return value;
  try {
    return unpack(parseExactly(value));
  } catch {
    return value;
  }
}

async function bytesOf(body: unknown): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for await (const chunk of body as AsyncIterable<Uint8Array | string>) chunks.push(Buffer.from(chunk));
  return Buffer.concat(chunks);
}

const isStream = (body: unknown): boolean => typeof body === 'object' && body !== null && Symbol.asyncIterator in body;

async function bodyOf(response: ResponseLike, onUnread: () => void): Promise<unknown> {
  if (typeof response.clone === 'function' && typeof response.arrayBuffer === 'function') {
    if (response.bodyUsed) return onUnread();
    // A copy leaves the body for `check`. That of node-fetch would wait for the original to be read.
    const copy = typeof (response.body as { pipe?: unknown } | null)?.pipe === 'function' ? response : response.clone();
    return bytesAsText(Buffer.from((await copy.arrayBuffer?.()) ?? new ArrayBuffer(0)));
  }
  const body = typeof response.text === 'string' ? response.text : (response.data ?? response.body);
  const stream = [body, response].find(isStream);
  if (!stream || (body !== undefined && stream !== body)) return body;
  return (stream as { readableDidRead?: boolean }).readableDidRead ? onUnread() : bytesOf(stream);
}

/** A response becomes `{ status, body }`, also inside a list or an object. Any other value stays what it is. */
export async function answerOf(result: unknown, onUnread: () => void, depth = 0): Promise<Json> {
  if (typeof result !== 'object' || result === null || depth > 3) return unpack(toJson(result));
  const inner = (one: unknown): Promise<Json> => answerOf(one, onUnread, depth + 1);
  if (Array.isArray(result)) return Promise.all(result.map(inner));
  const response = result as ResponseLike & { response?: ResponseLike };
  const status = response.status ?? response.statusCode;
  // What axios and superagent throw has the response inside.
  if (Object.prototype.toString.call(result) === '[object Error]' && response.response) return inner(response.response);
  if (typeof status === 'number' && response.headers !== undefined) {
    const body = await bodyOf(response, onUnread).catch(() => 'a body that was cut short');
    return { status, body: unpack(toJson(body ?? '')) };
  }
  const prototype = Object.getPrototypeOf(result) as object | null;
  if (prototype !== null && Object.getPrototypeOf(prototype) !== null) return unpack(toJson(result));
  const entries = Object.entries(result).map(async ([key, one]) => [key, await inner(one)] as const);
  return Object.fromEntries(await Promise.all(entries));
}

/** The statuses in an answer, in order. */
export function statusesOf(answer: Json | undefined): number[] {
  if (Array.isArray(answer)) return answer.flatMap(statusesOf);
  const status = isJsonObject(answer) ? answer.status : answer;
  return typeof status === 'number' && Number.isInteger(status) && status >= 100 && status < 600 ? [status] : [];
}

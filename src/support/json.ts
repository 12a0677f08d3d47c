export type Json = null | boolean | number | string | Json[] | JsonObject;
export type JsonObject = { [key: string]: Json };

const MAX_DEPTH = 50;

export const isJsonObject = (value: Json | undefined): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** As `JSON.parse`, but a number with more digits than a double holds stays text. */
export function parseExactly(text: string): Json {
  const keep = (found: string): string =>
    found[0] !== '"' && found.length > 15 && String(+found) !== found ? `"${found}"` : found;
  return JSON.parse(
    /[\d.]{16}/.test(text) ? text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g, keep) : text,
  ) as Json;
}

/** Any value as plain data, also one from another realm, or with cycles. */
export function toJson(value: unknown, above: unknown[] = []): Json {
  if (value === undefined || value === null) return null;
  if (typeof value === 'string' || typeof value === 'boolean') return value;
  if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
  if (typeof value === 'bigint' || typeof value === 'symbol') return value.toString();
  if (typeof value === 'function' || above.includes(value) || above.length > MAX_DEPTH) return '…';
  const inner = (one: unknown): Json => toJson(one, [...above, value]);
  if (ArrayBuffer.isView(value)) return bytesAsText(Buffer.from(value.buffer, value.byteOffset, value.byteLength));
  const object = value as { toJSON?: unknown; message?: unknown };
  if (typeof object.toJSON === 'function') return inner((object as { toJSON(): unknown }).toJSON());
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  if (Array.isArray(value) || kind === 'Set' || kind === 'Map') return [...(value as Iterable<unknown>)].map(inner);
  if (kind === 'ArrayBuffer') return bytesAsText(Buffer.from(value as ArrayBuffer));
  const entries = Object.entries(kind === 'Error' ? { message: object.message } : value);
  return Object.fromEntries(entries.filter(([, one]) => one !== undefined).map(([key, one]) => [key, inner(one)]));
}

/** The text that the bytes hold, or else their hexadecimal form. */
export function bytesAsText(bytes: Buffer): string {
  const text = bytes.toString();
  return /[^\P{Cc}\t\n\r]|\ufffd/u.test(text) ? bytes.toString('hex') : text;
}

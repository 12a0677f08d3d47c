// nock has no socket, so it delivers a body whatever the headers say of its length. Here they have to be true.
import type { HeaderPair } from '../../gateway/target';

const isLength = ([name]: HeaderPair): boolean => name.length === 14 && name.toLowerCase() === 'content-length';
const isCoding = ([name]: HeaderPair): boolean => name.length === 17 && name.toLowerCase() === 'transfer-encoding';

export function declaredLength(headers: HeaderPair[]): number | undefined {
  const length = headers.find(isLength);
  return length && Number(length[1]);
}

/** `size` is that of the body, or `undefined` where the declared one has to be believed. */
export function fitFraming(headers: HeaderPair[], size: number | undefined): HeaderPair[] {
  const chunked = headers.findLast((header) => isCoding(header) && /^\s*chunked\s*$/i.test(header[1]));
  const length = chunked ? undefined : headers.find((header) => isLength(header) && /^\s*\d+\s*$/.test(header[1]));
  return headers
    .filter((header) => header === chunked || header === length || !(isLength(header) || isCoding(header)))
    .map((header) => (header === length && size !== undefined ? [header[0], String(size)] : header));
}

// A stored value in the form that is compared. One timestamp inside would make all of an encoded or long value noise.
import { createHash } from 'node:crypto';
import { unzipSync } from 'node:zlib';
import { DIGEST } from '../../context/changes';
import { isJsonObject, type Json, parseExactly } from '../../support/json';
import { LONGEST_JSON, LONGEST_TEXT } from './limits';

const OPENS_JSON = /^\s*[[{]/;
/** Each begins as JSON, gzip or zlib does. Bytes come to us in hexadecimal, from PostgreSQL after `\x`. */
const HEX = /^(?:\\x)?((?:7b|5b|1f8b|78)[\da-f]{6,})$/;
const BASE64 = /^(?:e[wyAFJN]|W[yz31]|H4sI)[\w+/-]{6,}={0,2}$/;

function decoded(text: string): string {
  const hex = HEX.exec(text)?.[1];
  if (hex === undefined && !BASE64.test(text)) return text;
  const bytes = hex === undefined ? Buffer.from(text, 'base64') : Buffer.from(hex, 'hex');
  return (
    OPENS_JSON.test(bytes.toString('latin1', 0, 1)) ? bytes : unzipSync(bytes, { maxOutputLength: LONGEST_JSON })
  ).toString();
}

/** Short JSON that is not encoded is left to the conductor. */
function jsonIn(text: string): Json | undefined {
  if (text.length > LONGEST_JSON) return undefined;
  try {
    const plain = decoded(text);
    return OPENS_JSON.test(plain) && (plain !== text || text.length > LONGEST_TEXT) ? parseExactly(plain) : undefined;
  } catch {
    return undefined;
  }
}

/** JSON is taken out of its encoding, and other long text is replaced by its digest. */
export function compact(value: Json): Json {
  if (Array.isArray(value)) return value.map(compact);
  if (isJsonObject(value)) return Object.fromEntries(Object.entries(value).map(([key, one]) => [key, compact(one)]));
  if (typeof value !== 'string') return value;
  const json = jsonIn(value);
  if (json !== undefined) return compact(json);
  return value.length <= LONGEST_TEXT ? value : DIGEST + createHash('sha1').update(value).digest('hex');
}

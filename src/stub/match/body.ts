import { isRegExp } from 'node:util/types';
import { isJson } from '../../support/text';
import { parseQuery, type StubRequest, textOf } from '../request';
import type { BodyMatcher } from '../types';
import { sameParts } from './multipart';
import { finds, sameFields, sameJson } from './same-data';

/** `text` is the request's body after any filter. */
export function matchesBody(expected: BodyMatcher, text: string, request: StubRequest): boolean {
  if (isRegExp(expected)) return finds(expected, text);
  const type = request.headers['content-type']?.toLowerCase() ?? '';
  if (Buffer.isBuffer(expected) || typeof expected === 'string') {
    // Outside multipart, line endings do not count: they differ between systems.
    const plain = (one: string): string => (type.includes('multipart') ? one : one.replace(/[\r\n]/g, ''));
    const wanted = typeof expected === 'string' ? expected : textOf(expected);
    if (type.includes('multipart') && sameParts(wanted, text)) return true;
    const isZipped = request.headers['content-encoding'] !== undefined;
    return plain(wanted) === plain(text) || (isZipped && wanted === textOf(request.bytes));
  }

  const isForm = type.includes('application/x-www-form-urlencoded') && !isJson(text);
  const parsed: unknown = isForm ? parseQuery(text) : isJson(text) ? JSON.parse(text) : text;
  if (typeof expected === 'function') return expected.call(request, parsed);
  return isForm ? sameFields(expected, parsed) : sameJson(expected, parsed);
}

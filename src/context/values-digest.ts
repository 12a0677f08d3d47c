import { createHash } from 'node:crypto';
import { inspect } from 'node:util';

/** For the `detail` of a query. It takes any value, cyclic ones too. */
export function valuesDigest(values: unknown): string {
  const text = inspect(values, { depth: 6, breakLength: Infinity, maxArrayLength: 1000, maxStringLength: null });
  return createHash('sha256').update(text).digest('base64url').slice(0, 16);
}

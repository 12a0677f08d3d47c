// A free client turns its values into text at once. So a held query must not see what the caller does to them later.
import { isDate } from 'node:util/types';

function copyOf(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(copyOf);
  if (isDate(value)) return new Date(value.getTime());
  if (ArrayBuffer.isView(value)) return Buffer.from(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
  return typeof Reflect.get(value, 'toPostgres') === 'function' ? value : JSON.stringify(value);
}

/** Values for which the driver sends what it would send for these now. What it will refuse stays as it is. */
export function copyValues(values: unknown): unknown {
  try {
    return Array.isArray(values) ? values.map(copyOf) : values;
  } catch {
    return values;
  }
}

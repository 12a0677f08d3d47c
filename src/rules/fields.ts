// A field is one value in a request's query (`?sku`), body (`items.0.sku`) or head (`header.x-tenant`). Fields tell
// parallel calls to one path apart. A service and a step both put a field in this form, so that they can be compared.
import { createHash } from 'node:crypto';

const LONGEST_NAME = 100;
const SECRET_NAME =
  /^header\.|pass|pwd|secret|token|authorization|api_?-?key|credential|session|signature|card|cvv|iban|ssn/i;

/** Values by name. */
export type Fields = Map<string, string>;

export function fieldName(written: string): string {
  return written.slice(0, LONGEST_NAME).replace(/(?!^\?)[^\w.$-]/g, '_') || '_';
}

/** Whether the value can stand in a step as it is. */
export function isPlainValue(value: string): boolean {
  return /^[\w.@:+/-]{0,64}$/.test(value);
}

export function valueDigest(value: string | Buffer): string {
  return `~${createHash('sha256').update(value).digest('hex').slice(0, 8)}`;
}

export function isDigest(value: string): boolean {
  return /^~[\da-f]{8}$/.test(value);
}

export function isSecretField(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** What leaves the service. A password, or a value that a step cannot hold, leaves only as a digest. */
export function fieldValue(name: string, value: string): string {
  return value === '' || (isPlainValue(value) && !isSecretField(name)) ? value : valueDigest(value);
}

/** As one line of text, which a conductor of any version accepts. */
export function encodeFields(fields: Fields): string | undefined {
  return [...fields].map(([name, value]) => `${name}=${value}`).join(' ') || undefined;
}

export function decodeFields(text = ''): Fields {
  return new Map([...text.matchAll(/([^ =]+)=([^ ]*)/g)].map(([, name = '', value = '']) => [name, value]));
}

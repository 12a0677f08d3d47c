import { randomUUID } from 'node:crypto';

const names = new WeakMap<object, string>();

/** No other connection has it, in any process. */
export function nameOfConnection(connection: object): string {
  const name = names.get(connection) ?? randomUUID();
  names.set(connection, name);
  return name;
}

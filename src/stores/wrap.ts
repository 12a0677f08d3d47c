import { processWide } from '../support/process-wide';

export type Method<This = unknown, Result = unknown> = (this: This, ...args: unknown[]) => Result;

/**
 * Replaces a method, once for each owner and name. The record is kept apart from the function, since another tool's
 * wrapper may lie over ours. Ours copies no marks from one beneath it, or OpenTelemetry would take it for its own.
 */
export function wrap<This, Result = unknown>(
  owner: This & object,
  name: string | symbol,
  make: (original: Method<This, Result>) => Method<This, Result>,
): void {
  const wrapped = processWide('wrapped-methods', () => new WeakMap<object, Set<string | symbol>>());
  const names = wrapped.get(owner) ?? new Set();
  const original: unknown = Reflect.get(owner, name);
  if (names.has(name) || typeof original !== 'function') return;
  wrapped.set(owner, names.add(name));
  const value = make(original as Method<This, Result>);
  Object.defineProperties(value, { name: { value: original.name }, length: { value: original.length } });
  Object.defineProperty(owner, name, { value, writable: true, configurable: true });
}

/** The object in the prototype chain of `value` that has the method as its own. */
export function ownerOf(value: object, name: string | symbol): object | undefined {
  let owner: object | null = value;
  while (owner && !Object.hasOwn(owner, name)) owner = Reflect.getPrototypeOf(owner);
  return owner ?? undefined;
}

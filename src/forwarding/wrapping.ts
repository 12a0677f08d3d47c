// Puts a hook on a property that others patch too, and takes it off again.
import { processWide } from '../support/process-wide';

let found: WeakMap<object, object> | undefined;

/** Each hook that we made, with what it stands in for. */
function originals(): WeakMap<object, object> {
  return (found ??= processWide('originals', () => new WeakMap<object, object>()));
}

export function isObject(value: unknown): value is object {
  return typeof value === 'function' || (typeof value === 'object' && value !== null);
}

/** `value` with the hook on it. A hook is a Proxy, so a spy beneath it is still a spy. */
export function hooked<T extends object>(value: T, handler: ProxyHandler<T>): T {
  if (originals().has(value)) return value;
  const hook = new Proxy(value, handler);
  originals().set(hook, value);
  return hook;
}

export interface Hook {
  owner: object;
  key: PropertyKey;
  handler: ProxyHandler<never>;
}

/** Returns whether anything changed. */
export function putOn({ owner, key, handler }: Hook): boolean {
  const value: unknown = Reflect.get(owner, key);
  return isObject(value) && !originals().has(value) && Reflect.set(owner, key, hooked(value as never, handler));
}

/** A hook that another library has wrapped since stays where it is, and only hands calls on. */
export function takeOff({ owner, key }: Hook): void {
  const original = originals().get(Reflect.get(owner, key) as object);
  if (original) Reflect.set(owner, key, original);
}

// What `register` and an app's own `apiMonkey()` know of each other.
import { processWide } from '../support/process-wide';
import type { MonkeyOptions } from './options';

export interface Mount {
  /** Weak, since an app may make a middleware for each test, or for each request. */
  middleware: WeakRef<object>;
  options: MonkeyOptions;
}

interface Mounts {
  all: Set<Mount>;
  forget: FinalizationRegistry<Mount>;
  realm: object;
  /** Set by `register`: the options for whatever an app's own leave out. */
  defaults?: () => MonkeyOptions;
}

export function mounts(): Mounts {
  return processWide<Mounts>('mounts', () => {
    const all = new Set<Mount>();
    return { all, forget: new FinalizationRegistry((mount) => all.delete(mount)), realm: globalThis };
  });
}

/** Jest gives each test file new globals. The apps of the file before it are gone. */
export function forgetOtherRealms(): void {
  if (mounts().realm !== globalThis) mounts().all.clear();
  mounts().realm = globalThis;
}

export function noteMount(middleware: object, options: MonkeyOptions): void {
  forgetOtherRealms();
  const mount = { middleware: new WeakRef(middleware), options };
  mounts().all.add(mount);
  mounts().forget.register(middleware, mount);
}

export function withDefaults(options: MonkeyOptions): MonkeyOptions {
  const { defaults } = mounts();
  if (!defaults) return options;
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return { ...defaults(), ...Object.fromEntries(given) };
}

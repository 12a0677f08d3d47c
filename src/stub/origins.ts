// The real server that a stub stands for, and how a path at the stub maps to one there.
import { pathAt } from '../gateway/target';

export interface Origins {
  /** Its path is the base of the stubs' paths. */
  intercept: URL | undefined;
  /** Where requests are passed on to: the `target` option, or else the intercepted origin. */
  target: URL | undefined;
}

export function originsOf(options: { intercept?: string | URL; target?: string }): Origins {
  const intercept = options.intercept === undefined ? undefined : new URL(String(options.intercept));
  const target = options.target ?? intercept?.origin;
  return { intercept, target: target === undefined ? undefined : new URL(target) };
}

export function needTarget(what: string, { target }: Origins): void {
  if (target === undefined) throw new TypeError(`Stub: ${what} needs the target option, which names the real server`);
}

export function basePathOf(url: URL | undefined): string {
  return url?.pathname.replace(/\/$/, '') ?? '';
}

/** What follows `base` in `path`, or `undefined` if the path is not below it. */
export function pathBelow(base: string, path: string): string | undefined {
  return path.startsWith(base) && /^([/?#]|$)/.test(path.slice(base.length)) ? path.slice(base.length) : undefined;
}

/** A target's base path takes the place of the intercepted one. */
export function pathAtTarget(target: URL, intercept: URL | undefined, path: string): string {
  const rest = basePathOf(target) && intercept ? pathBelow(basePathOf(intercept), path) : undefined;
  return rest === undefined ? pathAt(target, path) : basePathOf(target) + rest;
}

/** The reverse: the path at which the stub serves a URL of its target, if it does. */
export function pathAtStub({ intercept, target }: Origins, url: URL): string | undefined {
  if (url.origin !== target?.origin) return undefined;
  const rest = pathBelow(basePathOf(target), url.pathname + url.search + url.hash);
  return rest !== undefined && basePathOf(target) ? basePathOf(intercept) + rest : rest;
}

import { METHODS } from 'node:http';
import { show } from '../support/text';
import { RuleError } from './errors';
import { compilePattern } from './pattern';
import type { Route, Target } from './types';

const MAX_PATTERN_LENGTH = 512;
const methods = new Set(METHODS);

export function isMethod(word: string): boolean {
  return methods.has(word.toUpperCase());
}

export function checkLength(pattern: string): void {
  if (pattern.length > MAX_PATTERN_LENGTH) {
    throw new RuleError(
      `the pattern has ${pattern.length} characters, and the limit is ${MAX_PATTERN_LENGTH}`,
      '750/none',
    );
  }
}

export function isOperationName(word: string): boolean {
  return /^[a-z_$][\w$./:-]{0,99}$/i.test(word);
}

/** Reads `PUT /job/:id`, or `POST /graphql addItem`. */
export function parseRoute(text: string): Route {
  const example = 'PUT /job/:id';
  const [method = '', pattern, operation, ...extra] = text.trim().split(/\s+/);
  if (method !== '*' && !isMethod(method)) throw new RuleError(`${show(method)} is not an HTTP method or *`, example);
  if (pattern === undefined || extra.length > 0 || (operation !== undefined && !isOperationName(operation))) {
    throw new RuleError(`${show(text)} is not a method and a path`, example);
  }
  checkLength(pattern);
  return {
    method: method === '*' ? undefined : method.toUpperCase(),
    operation,
    matchesPath: compilePattern(pattern),
    describePaths: () => `the path matches ${pattern}`,
  };
}

export const OTHER_OPERATION = 'the operation differs';

/** Why the route does not match the request, or `undefined` if it does. */
export function mismatch(route: Route, { method, path, localPath, operation = '' }: Target): string | undefined {
  if (route.method !== undefined && route.method !== method) return 'the method differs';
  if (!route.matchesPath(path) && (localPath === path || !route.matchesPath(localPath))) return 'the path differs';
  const wanted = route.operation?.toLowerCase();
  return wanted === undefined || operation.toLowerCase().split(' ').includes(wanted) ? undefined : OTHER_OPERATION;
}

/** The path of a request target, which may be a whole URL. It is not decoded. */
export function pathOf(url: string): string {
  const end = url.search(/[?#]/);
  const path = end === -1 ? url : url.slice(0, end);
  return path.startsWith('/') ? path : path.replace(/^[a-z][a-z\d+.-]*:\/\/[^/]*/i, '') || '/';
}

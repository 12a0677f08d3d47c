// What a stub asks of a request.
import { unescape } from 'node:querystring';
import { isRegExp } from 'node:util/types';
import { aBoolean, aFunction, type Check, checkOptions, isRecord, isStringList } from '../../support/checks';
import { show } from '../../support/text';
import { parseQuery, splitPath } from '../request';
import type { BodyMatcher, DataMap, Filter, HeaderMatcher, MatchOptions, PathMatcher, QueryMatcher } from '../types';

/** What one stub, or every stub of a scope, asks beyond a method, a path, a query and a body. */
export interface Conditions {
  /** `isRequired`: a matcher is not even tried on a missing header. */
  headers: { name: string; matcher: HeaderMatcher; isRequired: boolean }[];
  badheaders: string[];
  conditionally: (() => boolean) | undefined;
  filterPath?: Filter;
  filterBody?: Filter;
}

export interface Expectation extends Conditions {
  method: string;
  path: PathMatcher;
  query?: Exclude<QueryMatcher, string | URLSearchParams>;
  body: BodyMatcher | undefined;
}

function isHeaderMatcher(value: unknown): boolean {
  return ['string', 'number', 'function'].includes(typeof value) || isRegExp(value) || isStringList(value);
}

export const MATCH_CHECKS: Record<keyof MatchOptions, Check> = {
  reqheaders: [
    'an object of strings, RegExps or functions',
    (value) => isRecord(value) && Object.values(value).every(isHeaderMatcher),
  ],
  badheaders: ['a list of header names', isStringList],
  conditionally: aFunction,
  encodedQueryParams: aBoolean,
};

export function conditionsOf({ reqheaders = {}, badheaders = [], conditionally }: MatchOptions): Conditions {
  const headers = Object.entries(reqheaders).map(([name, matcher]) => ({ name, matcher, isRequired: true }));
  return { headers, badheaders: [...badheaders], conditionally };
}

export function addHeader(conditions: Conditions, name: string, matcher: HeaderMatcher): void {
  if (typeof name !== 'string' || !isHeaderMatcher(matcher)) {
    throw new TypeError(
      `matchHeader takes a name and a string, RegExp or function, not ${show(name)} and ${show(matcher)}`,
    );
  }
  conditions.headers.push({ name, matcher, isRequired: false });
}

export function createFilter(what: 'path' | 'request body', filter: RegExp | Filter, replacement = ''): Filter {
  if (isRegExp(filter)) return (text) => text.replace(filter, replacement);
  if (typeof filter === 'function') return filter;
  throw new TypeError(`Invalid arguments: filtering ${what} should be a function or a regular expression`);
}

function decoded(value: unknown): unknown {
  if (typeof value === 'string') return unescape(value.replaceAll('+', ' '));
  if (Array.isArray(value)) return value.map(decoded);
  return isRecord(value)
    ? Object.fromEntries(Object.entries(value).map((entry) => entry.map(decoded) as [string, unknown]))
    : value;
}

export function setQuery(expectation: Expectation, query: QueryMatcher, isEncoded: boolean): void {
  if (expectation.query !== undefined) throw new TypeError('Query parameters have already been defined');
  const isText = typeof query === 'string' || Object.prototype.toString.call(query) === '[object URLSearchParams]';
  if (query === true || typeof query === 'function') expectation.query = query;
  else if (isText) expectation.query = { ...parseQuery((query as string).toString().replace(/^\?/, '')) };
  else if (isRecord(query)) expectation.query = (isEncoded ? decoded(query) : { ...query }) as DataMap;
  else throw new TypeError(`Argument Error: query takes true, a string, an object or a function, not ${show(query)}`);
}

export function createExpectation(
  path: PathMatcher,
  method: string,
  body: BodyMatcher | undefined,
  options: MatchOptions,
): Expectation {
  if (typeof path === 'string' ? !/^[/*]/.test(path) : typeof path !== 'function' && !isRegExp(path)) {
    throw new TypeError(
      `Non-wildcard URL path strings must begin with a slash, and other paths are RegExps or functions (got: ${typeof path === 'string' ? path : show(path)})`,
    );
  }
  if (typeof method !== 'string' || !method)
    throw new TypeError('The "method" parameter is required for an intercept call.');
  checkOptions(`${method} ${String(path)}`, options, MATCH_CHECKS);
  const expectation: Expectation = { ...conditionsOf(options), method: method.toUpperCase(), path, body };
  if (typeof path === 'string' && path.includes('?')) {
    const [pathname, search] = splitPath(path);
    expectation.path = pathname;
    setQuery(expectation, `?${search}`, false);
  }
  return expectation;
}

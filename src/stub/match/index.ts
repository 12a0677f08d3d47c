// The one matcher: it finds the ways in which a request differs from what a stub expects.
import { isRegExp } from 'node:util/types';
import { show } from '../../support/text';
import { parseQuery, splitPath, type StubRequest } from '../request';
import type { HeaderMatcher, PathMatcher } from '../types';
import { matchesBody } from './body';
import type { Conditions, Expectation } from './expectation';
import { finds, sameFields } from './same-data';

export interface Difference {
  /** How far it puts the stub from the request. */
  weight: number;
  /** Most are never read, so the words are made on demand. */
  reason: () => string;
}

function differs(part: string, weight: number, expected: unknown, actual: unknown): Difference {
  const wanted = (): string => (typeof expected === 'function' ? 'what its function accepts' : show(expected));
  return { weight, reason: () => `${part}: expected ${wanted()}, got ${actual === undefined ? 'none' : show(actual)}` };
}

function matchesText(matcher: PathMatcher | HeaderMatcher, text: string | undefined): boolean {
  if (typeof matcher === 'function') return matcher(text as string);
  return isRegExp(matcher) ? finds(matcher, text ?? '') : String(matcher) === (text ?? '');
}

/** Of two wrong paths, the one that shares more of its start is the closer. */
function pathWeight(expected: PathMatcher, actual: string): number {
  let shared = 0;
  while (typeof expected === 'string' && shared < actual.length && expected[shared] === actual[shared]) shared++;
  return 4 + 1 / (shared + 2);
}

/** Lazy. Once there is a difference, the user's functions are no longer called: they may not expect this request. */
export function* differences(
  stub: Expectation,
  scope: Conditions,
  request: StubRequest,
  isUsedUp = false,
): Generator<Difference, void> {
  let isOut = isUsedUp;
  const fails = (matcher: unknown, test: () => unknown): boolean => {
    const failed = !(isOut && typeof matcher === 'function') && !test();
    isOut ||= failed;
    return failed;
  };
  if (fails(stub.method, () => stub.method === request.method)) yield differs('method', 2, stub.method, request.method);

  const whole = (stub.filterPath ?? scope.filterPath)?.(request.path, undefined) ?? request.path;
  const [pathname, search] = splitPath(whole);
  // With no `query`, a RegExp or a function sees the query as part of the path, and a string allows none.
  const path = stub.query === undefined && typeof stub.path !== 'string' ? whole : pathname;
  if (fails(stub.path, () => matchesText(stub.path, path)))
    yield differs('path', pathWeight(stub.path, path), stub.path, path);
  const { query = path === whole || {} } = stub;
  if (query !== true) {
    const given = parseQuery(search);
    if (fails(query, () => (typeof query === 'function' ? query(given) : sameFields(query, given)))) {
      yield differs('query', 1, query, { ...given });
    }
  }

  for (const { headers, badheaders, conditionally } of [scope, stub]) {
    for (const { name, matcher, isRequired } of headers) {
      const value = request.getHeader(name)?.toString();
      if (isRequired && value === undefined) isOut = true;
      else if (!fails(matcher, () => matchesText(matcher, value))) continue;
      yield differs(`header ${name}`, 1, matcher, value);
    }
    for (const name of badheaders) {
      if (fails(name, () => request.getHeader(name) === undefined))
        yield { weight: 1, reason: () => `header ${name}: it must be absent` };
    }
    if (conditionally && fails(conditionally, conditionally))
      yield { weight: 1, reason: () => 'conditionally returned false' };
  }

  const { body, filterBody = scope.filterBody } = stub;
  if (body === undefined) return;
  if (fails(filterBody ?? body, () => matchesBody(body, filterBody?.(request.body, body) ?? request.body, request))) {
    yield differs('body', 1, body, request.body);
  }
}

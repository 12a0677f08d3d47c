// Compares expected data, which may have RegExps in it, with a parsed query, form or JSON body.
import { isRegExp } from 'node:util/types';
import { isRecord } from '../../support/checks';

/** Keys such as `a.b` and `a[0]` name nested values. A map, so that no key can reach a prototype. */
type Branch = Map<string, unknown>;

/** `search` takes no notice of `lastIndex`, so a RegExp with the `g` flag matches every time. */
export function finds(pattern: RegExp, text: string): boolean {
  return text.search(pattern) !== -1;
}

function entriesOf(value: unknown): Branch | undefined {
  if (value instanceof Map) return value as Branch;
  return Array.isArray(value) || isRecord(value) ? new Map(Object.entries(value)) : undefined;
}

function expand(value: unknown): unknown {
  if (!isRecord(value) || !Object.keys(value).some((key) => /[.[]/.test(key))) return value;
  const root: Branch = new Map();
  for (const [key, leaf] of Object.entries(value)) {
    const parts = key.replace(/\[\]$/, '').replaceAll(']', '').split(/[.[]/);
    const last = parts.pop() ?? '';
    let branch = root;
    for (const part of parts) {
      const child = branch.has(part) ? entriesOf(branch.get(part)) : new Map<string, unknown>();
      // `a=1&a.b=2` cannot be nested, so its keys are taken as they are.
      if (!child) return value;
      branch.set(part, child);
      branch = child;
    }
    if (branch.has(last)) return value;
    branch.set(last, leaf);
  }
  return root;
}

function same(expected: unknown, actual: unknown, isText: boolean): boolean {
  if (isRegExp(expected)) {
    const isPlain = [actual].flat().every((item) => item === null || typeof item !== 'object');
    return actual !== undefined && finds(expected, isPlain ? `${actual as string}` : JSON.stringify(actual));
  }
  const [wanted, given] = [entriesOf(expected), entriesOf(actual)];
  if (wanted && given) {
    const isOtherKind = isRecord(expected) ? Array.isArray(actual) : Array.isArray(expected) && isRecord(actual);
    const keys = new Set([...wanted.keys(), ...given.keys()]);
    return (
      !isOtherKind &&
      [...keys].every((key) => (wanted.has(key) ? same(wanted.get(key), given.get(key), isText) : false))
    );
  }
  if (!isText) return expected === actual;
  // In a query or a form, a list of one looks like a single value.
  if (wanted) return Array.isArray(expected) && expected.length === 1 && same(expected[0], actual, isText);
  return `${(expected ?? '') as string}` === actual;
}

export function sameJson(expected: unknown, actual: unknown): boolean {
  return same(expand(expected), expand(actual), false);
}

/** For a query or a form, where every value is text. */
export function sameFields(expected: unknown, actual: unknown): boolean {
  return same(expand(expected), expand(actual), true);
}

// What a rule aims at: a request, or a query.
import { show } from '../support/text';
import { RuleError } from './errors';
import { FAULT_WORDS } from './fault-names';
import { checkSpelling, COMMON_METHODS } from './misspelling';
import { isStoreName, parseQueryRoute, queryMismatch, type QueryRoute, type QueryTarget } from './query-route';
import { checkLength, isMethod, isOperationName, mismatch } from './route';
import type { Route, Target } from './types';

const AMOUNT = '[\\d.]+ ?(m?s)?';
/** A delay and a fault, with the spaces that they may have. */
const DIRECTIVE_HEAD = new RegExp(`^(none|false|${AMOUNT}( ?- ?${AMOUNT})?)? ?(/ ?\\w*)?$`, 'i');

/** Whether a route, or a whole rule, is meant for a query. `search` and `lock` are HTTP methods, but fair names too. */
export function namesQuery(text: string): boolean {
  const [first = '', second = ''] = text.trim().split(/\s+/, 2);
  if (!isStoreName(first) || /^(\{?\/|\*.)/.test(second)) return false;
  if (!isMethod(first)) return true;
  return second !== '*' && first !== first.toUpperCase() && !COMMON_METHODS.includes(first.toLowerCase());
}

/** Cuts a query's rule in two. Its route has one to three words, and a key may look like a delay. */
export function splitQueryRule(text: string): [route: string, directive: string] {
  const [head = ''] = text.split(';', 1);
  const words = head.trim().split(/\s+/);
  const startsDirective = (index: number): boolean =>
    index < words.length && DIRECTIVE_HEAD.test(words.slice(index).join(' '));
  const length = [1, 2, 3].find(startsDirective) ?? words.length - 1;
  const directive = words.slice(length).join(' ');
  const isMeantAsOne =
    /\/|^-?\d|^(none|false|true)$/i.test(directive) || FAULT_WORDS.some((word) => word === directive);
  if (length === 0 || !isMeantAsOne) {
    const cause = `${show(text.trim())} is not a method, a path and a directive, nor a query and a directive`;
    throw new RuleError(cause, 'sql COMMIT none/reset');
  }
  return [words.slice(0, length).join(' '), directive + text.slice(head.length).trimEnd()];
}

/** Cuts off the name of an operation, if what follows a rule's path starts with one. */
export function splitOperation(text: string): [operation: string, directive: string] | undefined {
  const [, operation = '', directive = ''] = /^(\S+)\s+([^\s;/].*)$/s.exec(text) ?? [];
  const isDirectiveWord = /^(none|false|true)\b/i.test(operation) || FAULT_WORDS.some((word) => word === operation);
  return isOperationName(operation) && !isDirectiveWord ? [operation, directive] : undefined;
}

/** Stricter than a step's, which fails its scenario if it never comes. A rule that never fires says nothing. */
export function parseRuleQuery(text: string): QueryRoute {
  checkLength(text);
  const route = parseQueryRoute(text);
  checkSpelling(text, route);
  if (route.glob?.includes(';')) {
    throw new RuleError(`${show(route.glob)} has a ";", which starts an option: write ? for it`, 'redis GET a?b');
  }
  return route;
}

export function isQuery<T extends Route | QueryRoute | Target | QueryTarget>(
  what: T,
): what is Extract<T, { store: string }> {
  return 'store' in what;
}

/** Why the route does not match the request or the query, or `undefined` if it does. */
export function routeMismatch(route: Route | QueryRoute, target: Target | QueryTarget): string | undefined {
  if (isQuery(route)) return isQuery(target) ? queryMismatch(route, target) : 'the rule is for a query';
  return isQuery(target) ? 'the rule is for a request' : mismatch(route, target);
}

// The form of `x-monkey` and of the `monkey` baggage member: `PUT /job/:id 750/none, GET /users/*rest none/503`.
import { type Check, isRecord, isStringList } from '../support/checks';
import { show } from '../support/text';
import { parseDirectiveFor } from './directive';
import { parseArgument, RuleError } from './errors';
import { parseRoute } from './route';
import { namesQuery, parseRuleQuery, splitOperation, splitQueryRule } from './rule-route';
import type { Rule } from './types';

const MAX_RULES = 100;

export function checkRuleCount(count: number): void {
  if (count > MAX_RULES) {
    throw new RuleError(`there are ${count} rules, and the limit is ${MAX_RULES}`, 'PUT /job/:id 750/none');
  }
}

/** Rewrites the example of a part's error, so that it shows a whole rule. */
function inContext<T>(parse: () => T, whole: (example: string) => string): T {
  try {
    return parse();
  } catch (error) {
    if (error instanceof RuleError) error.example = whole(error.example);
    throw error;
  }
}

/** The examples of a directive's errors are written for requests. */
function queryExample(example: string): string {
  return example.replace(/\/(\d+|true|truncate|garbage|conflict)/, '/reset').replace(/;(body|retry-after|rate)=.*/, '');
}

function parseParts(routeText: string, directiveText: string): Pick<Rule, 'route' | 'directive'> {
  if (!namesQuery(routeText)) {
    return {
      route: inContext(
        () => parseRoute(routeText),
        (example) => (example.includes(' ') ? `${example} 750/none` : `PUT /job/:id ${example}`),
      ),
      directive: inContext(
        () => parseDirectiveFor(undefined, directiveText),
        (example) => `PUT /job/:id ${example}`,
      ),
    };
  }
  const route = inContext(
    () => parseRuleQuery(routeText),
    (example) => (example.includes(' ') ? `${example} 750/none` : `sql COMMIT ${example}`),
  );
  const directive = inContext(
    () => parseDirectiveFor(route.store, directiveText),
    (example) => `${routeText.trim()} ${queryExample(example)}`,
  );
  return { route, directive };
}

function createRule(carrier: string, index: number, routeText: string, directiveText: string): Rule {
  const { route, directive } = parseParts(routeText, directiveText);
  const text = `${routeText.trim()} ${directive.text}`;
  return { carrier, text, id: `${carrier} ${index} ${text}`, route, directive };
}

/** Cuts one rule into its route and its directive. */
export function splitRule(text: string): [route: string, directive: string] {
  if (namesQuery(text)) return splitQueryRule(text);
  const [, route, directive] = /^(\S+\s+\S+)\s+(\S.*)$/s.exec(text.trim()) ?? [];
  if (route === undefined || directive === undefined) {
    throw new RuleError(`${show(text.trim())} is not a method, a path and a directive`, 'PUT /job/:id 750/none');
  }
  const named = splitOperation(directive);
  return named ? [`${route} ${named[0]}`, named[1]] : [route, directive];
}

/** A comma ends a rule, unless it stands in the rule's path, as in `GET /tiles/1,2 none/503`. */
function splitRuleList(value: string): string[] {
  return value.match(/[^\s,]+\s+(?:\/|\{\/|\*\w*\/)\S*[^,]*|[^\s,][^,]*/g) ?? [];
}

export function parseRule(carrier: string, text: string): Rule {
  return createRule(carrier, 0, ...splitRule(text));
}

export function parseRuleList(carrier: string, value: string): Rule[] {
  const items = splitRuleList(value);
  checkRuleCount(items.length);
  return items.map((item, index) => createRule(carrier, index, ...splitRule(item)));
}

/** Routes, each with a directive, or with several that form a sequence. */
export type RuleTable = Readonly<Record<string, string | readonly string[]>>;

/** Reads `{ 'PUT /job/:id': '750/none' }` from a program. Throws a TypeError that starts with `where`. */
export function parseRuleTable(where: string, table: RuleTable): Rule[] {
  return Object.entries(table)
    .flatMap(([route, directives]) => [directives].flat().map((directive) => ({ route, directive })))
    .map(({ route, directive }, index) =>
      parseArgument(`${where}[${show(route)}]`, () => createRule('faults', index, route, directive)),
    )
    .filter((rule) => rule.directive.text !== '');
}

export const aRuleTable: Check = [
  "an object such as { 'PUT /job/:id': '750/none' }",
  (value) => isRecord(value) && isStringList(Object.values(value).flat()),
];

// `api-monkey explain`: what a header does, and whether it hits a request or a query.
import { describeActions, describeConditions, describeRoute } from '../rules/describe';
import { RuleError } from '../rules/errors';
import { pickMonkeyHeaders } from '../rules/headers';
import { describeQuery, type QueryTarget } from '../rules/query-route';
import { readRules } from '../rules/read';
import { isMethod, pathOf } from '../rules/route';
import { ruleMismatch } from '../rules/rule-mismatch';
import { isQuery, namesQuery } from '../rules/rule-route';
import type { Rule, Target } from '../rules/types';
import { show, withoutControls } from '../support/text';

function parseTarget(words: string[]): Target | QueryTarget | undefined {
  if (words.length === 0) return undefined;
  const [method = '', url = '', ...extra] = words.join(' ').trim().split(/\s+/);
  if (namesQuery(words.join(' ')) && /^[\w$][^/]*$/.test(url) && extra.length <= 1) {
    return { store: method, command: url, target: extra[0] };
  }
  const path = pathOf(url);
  if (!isMethod(method) || url === '' || !path.startsWith('/') || extra.length > 1) {
    throw new Error(
      `${show(words.join(' '))} is not a method and a path, such as PUT /job/7, nor a query, such as sql UPDATE accounts`,
    );
  }
  return { method: method.toUpperCase(), path, localPath: path, operation: extra[0] };
}

function rulesIn(name: string, value: string): Rule[] {
  try {
    return readRules(pickMonkeyHeaders({ [name]: value }) ?? {});
  } catch (error) {
    if (!(error instanceof RuleError)) throw error;
    throw new Error(`a service refuses this with 400: ${error.message}. For example: ${error.example}`, {
      cause: error,
    });
  }
}

function verdict(rule: Rule, earlier: Rule[], target: Target | QueryTarget): string {
  const request = isQuery(target)
    ? describeQuery(target)
    : [target.method, target.path, target.operation].join(' ').trim();
  const fit = isQuery(target) ? 'its store, its command and its target all fit' : 'its method and its path both fit';
  const reason = ruleMismatch(rule, target);
  if (reason) return `${request} does not match: ${reason}.`;
  const isSure = (other: Rule): boolean =>
    !ruleMismatch(other, target) && describeConditions(other.directive).length === 0;
  return `${request} matches: ${fit}.${earlier.some(isSure) ? ' But an earlier rule fires first.' : ''}`;
}

export function explain(header: string, request: string[]): string {
  const [, written, value = ''] = /^\s*([^\s:]+)\s*:(.*)$/s.exec(header) ?? [];
  if (!written)
    throw new Error(
      `${show(header)} is not a header: write a name, a colon and a value, such as 'x-monkey: PUT /job/:id 750/none'`,
    );
  const name = written.toLowerCase();
  const target = parseTarget(request);
  const rules = rulesIn(name, value.trim());
  if (rules.length === 0) {
    const isOurs = pickMonkeyHeaders({ [name]: value }) !== undefined;
    return `This header gives no rule. ${isOurs ? 'A service only hands it on.' : 'It is not a monkey header.'}`;
  }

  const paragraphs = rules.map((rule, index) => {
    const conditions = describeConditions(rule.directive);
    return [
      rule.text,
      `  When: ${describeRoute(rule.route)}.`,
      ...(conditions.length > 0 ? [`  But:  ${conditions.join('; ')}.`] : []),
      `  Then: the service ${describeActions(rule).join(', then ')}.`,
      ...(target ? [`  ${verdict(rule, rules.slice(0, index), target)}`] : []),
    ];
  });
  return paragraphs.map((lines) => lines.map(withoutControls).join('\n')).join('\n\n');
}

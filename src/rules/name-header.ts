// api-monkey's form: the route is the header's name, as in `monkey_PUT_job_*: 750/none`.
import { show } from '../support/text';
import { isDirective, parseDirectiveFor } from './directive';
import { RuleError } from './errors';
import { checkLength, isMethod } from './route';
import type { Route, Rule } from './types';

// The rules of one request all look at the same path.
let latest: { path: string; lowerCase: string; segments?: string[][] } = { path: '', lowerCase: '' };

/** Each segment as its words: `/user_profiles/7` is `[['user', 'profiles'], ['7']]`. */
function segmentsOf(path: string): string[][] {
  return path.split('/').flatMap((segment) => (segment ? [segment.split('_')] : []));
}

function matchesTokens(tokens: string[], endsPath: boolean, path: string): boolean {
  if (path !== latest.path) latest = { path, lowerCase: path.toLowerCase(), segments: undefined };
  // Most rules aim elsewhere, and that shows without cutting the path up.
  const [first = '*'] = tokens;
  if (first[0] !== '*' && !latest.lowerCase.includes(first)) return false;

  const segments = (latest.segments ??= segmentsOf(latest.lowerCase));
  let used = 0;
  for (let index = 0; index < tokens.length;) {
    const words = segments[used++];
    if (!words) return false;
    if (tokens[index] === '**') return true;
    if (tokens[index] === '*') index++;
    else for (const word of words) if (tokens[index++] !== word) return false;
  }
  return !endsPath || used === segments.length;
}

function describeTokens(tokens: string[], endsPath: boolean): string {
  const rest = tokens.indexOf('**');
  const shown = tokens.slice(0, rest === -1 ? undefined : rest).map((token) => (token === '*' ? '<any>' : token));
  const path = `/${shown.join('/')}`;
  if (rest !== -1) return `the path is below ${path}`;
  return endsPath ? `the path is ${path}` : `the path is ${path} or below it`;
}

function nameRoute(method: string, written: string[], name: string): Route {
  const tokens = method === '**' ? [] : written;
  const endsPath = method !== '**' && name.endsWith('_*');
  return {
    method: method.startsWith('*') ? undefined : method.toUpperCase(),
    matchesPath: (path) => matchesTokens(tokens, endsPath, path),
    describePaths: () => describeTokens(tokens, endsPath),
  };
}

/** Node joins a header that was sent twice with a comma. A comma inside one value must not pass for that. */
function firstValue(value: string): string {
  const [first = '', second] = value.split(',', 2);
  if (second === undefined || second.trim() === first.trim()) return first;
  if (/;\s*body\s*=/i.test(first) && !isDirective(second)) {
    throw new RuleError('a comma in body must be written as %2C', 'none/503;body=sorry%2C%20no');
  }
  if (/^\d/.test(second) && /^[^/]*\d$|=\s*\d+$/.test(first)) {
    throw new RuleError(`${show(value)} has a comma in a number`, '1.5s/none');
  }
  return first;
}

/** Whether a header is meant as a rule. Other `monkey_*` headers are only handed on. */
export function isNameRule(name: string, value: string): boolean {
  const [, method = '**'] = name.split('_', 2);
  if (value.trim() === '') return false;
  if (method === '*' || method === '**' || isMethod(method)) return true;
  const [head = ''] = value.split(/[;,]/, 1);
  return /\w\s*\/\s*\w/.test(head) && isDirective(head);
}

export function parseNameHeader(name: string, value: string): Rule[] {
  if (!isNameRule(name, value)) return [];
  const [, method = '**', ...tokens] = name.split('_');
  checkLength(name.slice(`monkey_${method}_`.length));
  if (method !== '*' && method !== '**' && !isMethod(method)) {
    throw new RuleError(`${show(method)} in the header's name is not an HTTP method or *`, '750/none');
  }
  const written = firstValue(value);
  if (written.trim() === '') return [];
  const directive = parseDirectiveFor(undefined, written);
  const text = `${name}: ${directive.text}`;
  return [{ carrier: name, text, id: text, route: nameRoute(method, tokens, name), directive }];
}

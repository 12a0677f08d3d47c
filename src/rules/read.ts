// A request's monkey headers → its rules, in the order in which they are tried.
import { BoundedMap } from '../support/bounded-map';
import { baggageRules } from './baggage';
import { RuleError } from './errors';
import { isNameHeader } from './headers';
import { isNameRule, parseNameHeader } from './name-header';
import { checkRuleCount, parseRuleList } from './rule-list';
import type { MonkeyHeaders, Rule } from './types';

const LONGEST_CACHED = 1024;
const LISTS = ['x-monkey', 'baggage'];

// A test sends the same headers again and again. The last value of each name is kept.
const parsed = new BoundedMap<string, { value: string; rules: Rule[] }>(256);

function parseHeader(name: string, value: string): Rule[] {
  if (name === 'x-monkey') return parseRuleList(name, value);
  return name === 'baggage' ? parseRuleList(name, baggageRules(value)) : parseNameHeader(name, value);
}

function example(name: string, part: string): string {
  if (name === 'x-monkey') return `x-monkey: ${part}`;
  if (name === 'baggage') return `baggage: monkey=${encodeURI(part).replaceAll(';', '%3B')}`;
  return part.includes(' ') ? `x-monkey: ${part}` : `monkey_PUT_job: ${part}`;
}

function addRules(rules: Rule[], name: string, value: string): void {
  try {
    let entry = parsed.get(name);
    if (entry?.value !== value) {
      entry = { value, rules: parseHeader(name, value) };
      if (name.length + value.length <= LONGEST_CACHED) parsed.set(name, entry);
    }
    for (const rule of entry.rules) rules.push(rule);
    checkRuleCount(rules.length);
  } catch (error) {
    if (error instanceof RuleError) Object.assign(error, { header: name, example: example(name, error.example) });
    throw error;
  }
}

/** Throws a RuleError for the first malformed rule, whichever route it aims at. */
export function readRules(headers: MonkeyHeaders): Rule[] {
  const rules: Rule[] = [];
  for (const name in headers) if (isNameHeader(name)) addRules(rules, name, headers[name] ?? '');
  for (const name of LISTS) {
    const value = headers[name];
    if (value) addRules(rules, name, value);
  }
  return rules;
}

/** Whether the headers try to give a rule, well-formed or not. */
export function carriesRules(headers: MonkeyHeaders): boolean {
  return (
    Boolean(headers['x-monkey']?.trim() || baggageRules(headers.baggage ?? '')) ||
    Object.entries(headers).some(([name, value]) => isNameHeader(name) && isNameRule(name, value))
  );
}

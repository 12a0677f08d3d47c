// Tells requests to one path apart by their fields: in a step's words, and from one run to the next.
import { unescape } from 'node:querystring';
import { RuleError } from '../../rules/errors';
import { fieldName, type Fields, fieldValue, isDigest, valueDigest } from '../../rules/fields';
import { show } from '../../support/text';

/** The fields of a step, as they are remembered. */
export interface KnownFields {
  values: Fields;
  /** For a field whose value is in the run's state, where it stands there. */
  labels: Map<string, string[]>;
  /** Sorts parallel calls in the same way in every run, as far as their values allow. */
  sortKey: string;
}

const labelIndexes = new WeakMap<Map<string, string>, Map<string, string[]>>();

/** The labels of the state, by each form that their values may have in a field. */
function labelIndex(state: Map<string, string>): Map<string, string[]> {
  const known = labelIndexes.get(state);
  if (known) return known;
  const index = new Map<string, string[]>();
  for (const [label, segment] of state) {
    const value = unescape(segment);
    for (const form of [value, valueDigest(value)]) index.set(form, [...(index.get(form) ?? []), label]);
  }
  labelIndexes.set(state, index);
  return index;
}

function isNumber(value: string): boolean {
  return /^-?\d{1,9}(\.\d{1,4})?$/.test(value);
}

function looksFresh(name: string, value: string): boolean {
  if (/nonce|random|trace|correlation|idempoten|request_?-?id|timestamp/i.test(name)) return true;
  return !isNumber(value) && (isDigest(value) || (/\d/.test(value) && value.length >= 6));
}

export function knowFields(values: Fields, state: Map<string, string>): KnownFields {
  const labels = new Map<string, string[]>();
  const [words, ids, numbers]: [string[], string[], string[]] = [[], [], []];
  for (const [name, value] of values) {
    const found = labelIndex(state).get(value);
    if (found) labels.set(name, found);
    if (found && !isNumber(value)) ids.push(`${name}=${found[0]}`);
    else if (looksFresh(name, value)) continue;
    else if (isNumber(value)) numbers.push(`${name}=${value.padStart(15, '0')}`);
    else words.push(`${name}=${value}`);
  }
  // The number of a fresh row stays in its place among its likes, but a number may also be random. So it comes last.
  return { values, labels, sortKey: [...words, ...ids, ...numbers].join(' ') };
}

/** A value that comes again is no fresh id, so it counts for more than one that may equal the state's by chance. */
export function fieldLikeness(known: KnownFields, seen: KnownFields): number {
  let score = 0;
  for (const [name, value] of seen.values) {
    if (known.values.get(name) === value) score += 3;
    else if (seen.labels.get(name)?.some((label) => known.labels.get(name)?.includes(label))) score += 2;
  }
  return score;
}

/** Each field as `name=value`, for the set of what an earlier run has seen. */
export function fieldWords({ values }: KnownFields): string[] {
  return [...values].map(([name, value]) => `${name}=${value}`);
}

/** How a field is written in a step, and how likely that is to fail in a later run. */
function wordFor(name: string, own: KnownFields, constants: Set<string>): { text: string; risk: number } {
  const value = own.values.get(name) ?? '';
  const [label] = own.labels.get(name) ?? [];
  const literal = (risk: number): { text: string; risk: number } => ({ text: `${name}=${value}`, risk });
  if (constants.has(`${name}=${value}`)) return literal(isDigest(value) ? 3 : 0);
  if (value === '') return literal(2);
  if (label !== undefined) return { text: `${name}=:$${label}`, risk: isNumber(value) ? 4 : 1 };
  if (looksFresh(name, value)) return literal(isDigest(value) ? 8 : 9);
  return literal(!isNumber(value) ? 5 : /id$/i.test(name) ? 7 : 6);
}

/** As few `name=value` as it takes for no rival to match. A fresh id is never among them: it would match nothing. */
export function tellingFields(own: KnownFields, rivals: Fields[], constants: Set<string>): string[] {
  const names = new Set([own.values, ...rivals].flatMap((fields) => [...fields.keys()]));
  const differs = (name: string, rival: Fields): boolean => (rival.get(name) ?? '') !== (own.values.get(name) ?? '');
  const candidates = [...names]
    .map((name) => ({ name, ...wordFor(name, own, constants) }))
    // Once there is an earlier run to compare with, a digest that was not in it is fresh too.
    .filter(({ risk }) => risk < (constants.size > 0 ? 8 : 9))
    .sort((a, b) => a.risk - b.risk);
  const words: string[] = [];
  let left = rivals;
  for (const { name, text } of candidates) {
    if (!left.some((rival) => differs(name, rival))) continue;
    words.push(text);
    left = left.filter((rival) => !differs(name, rival));
  }
  return words;
}

/** A test for words such as `sku=red`, `?page=2` and `from=:$from`. With no value, the field is empty or missing. */
export function compileFields(words: string[], state: Map<string, string>): (fields: Fields) => boolean {
  const wanted = words.map((word) => {
    const [, written, text] = /^([^=]+)=(.*)$/.exec(word) ?? [];
    if (written === undefined || text === undefined) {
      throw new RuleError(`${show(word)} is not a field, a "=" and a value`, 'POST /graphql addItem variables.sku=red');
    }
    const name = fieldName(unescape(written));
    const value = unescape((text.startsWith(':$') ? state.get(text.slice(2)) : undefined) ?? text);
    return { name, value: isDigest(value) ? value : fieldValue(name, value) };
  });
  return (fields) => wanted.every(({ name, value }) => (fields.get(name) ?? '') === value);
}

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
  return !isNumber(value) && (isDigest(value) || value.length >= 20 || (/\d/.test(value) && value.length >= 6));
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

/** How likely a field's word is to match nothing in a later run, from the safest to a guess. */
const RISKS = [
  'seen before',
  'state',
  'missing',
  'odd but seen',
  'number in state',
  'word',
  'number',
  'id',
  'fresh',
] as const;

function wordFor(name: string, own: KnownFields, constants: Set<string>): [text: string, risk: (typeof RISKS)[number]] {
  const value = own.values.get(name) ?? '';
  const [label] = own.labels.get(name) ?? [];
  const text = `${name}=${value}`;
  if (constants.has(text)) return [text, looksFresh(name, value) ? 'odd but seen' : 'seen before'];
  if (value === '') return [text, 'missing'];
  if (label !== undefined) return [`${name}=:$${label}`, isNumber(value) ? 'number in state' : 'state'];
  if (looksFresh(name, value)) return [text, 'fresh'];
  if (/(id|ref|key)$/i.test(name)) return [text, 'id'];
  return [text, isNumber(value) ? 'number' : 'word'];
}

/** As few `name=value` as it takes for no rival to match. */
export function tellingFields(
  own: KnownFields,
  rivals: Fields[],
  { constants, mayGuess = false }: { constants: Set<string>; mayGuess?: boolean },
): string[] {
  const names = new Set([own.values, ...rivals].flatMap((fields) => [...fields.keys()]));
  const valueOf = (name: string): string => own.values.get(name) ?? '';
  const differs = (name: string, rival: Fields): boolean => (rival.get(name) ?? '') !== valueOf(name);
  const candidates = [...names]
    .map((name) => {
      const [text, risk] = wordFor(name, own, constants);
      return { name, text, risk };
    })
    .filter(({ risk }) => mayGuess || risk !== 'fresh')
    // Random values tend to be long.
    .sort((a, b) => RISKS.indexOf(a.risk) - RISKS.indexOf(b.risk) || valueOf(a.name).length - valueOf(b.name).length);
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

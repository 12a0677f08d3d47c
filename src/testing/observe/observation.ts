// One run as a list of items: what each actor got, and each row or key that is not as it was.
import { isDeepStrictEqual } from 'node:util';
import type { Change } from '../../link/messages';
import { isJsonObject, type Json, type JsonObject } from '../../support/json';
import { unpack } from './answer';
import { merged } from './merging';

export interface Item {
  kind: 'answer' | 'row' | 'removed row' | 'key';
  /** Only items of one group can stand for each other. */
  group: string;
  /** The actor, the table or the key. */
  name: string;
  /** A key's name, and the field in it. Either may hold an id. */
  label: string[];
  /** None for a key that is gone. */
  value: Json | undefined;
  /** The value before the run. */
  was?: Json | undefined;
  /** It was overwritten with what it held, so a run that does not write it leaves the same. */
  isIdle?: boolean;
  /** For each column that holds an id, the table that the id belongs to. */
  ids?: Record<string, string>;
}

export interface Observation {
  items: Item[];
  /** For each table, the ids that the database gave out in this run. */
  generated: Map<string, Set<string>>;
  /** For each value that `setup` returned, where it stands in the state. */
  labels: Map<string, string[]>;
  /** When it was made, and the longest that its run can have taken, in milliseconds. */
  at: number;
  span: number;
}

const MOST_LABELS = 500;
/** In whole seconds, such a column changes in some runs and not in others. */
const TOUCHED = /^(last_?)?(updated?|modified)_?(at|on|time|date)?$/i;

const objectOf = (value: Json | undefined): JsonObject => (isJsonObject(value) ? value : {});
const same = (one: unknown, other: unknown): boolean => JSON.stringify(one) === JSON.stringify(other);

function rowItems({ store, target: name, before, after, key, generated, references }: Change): Item[] {
  const [was, is] = [objectOf(before), objectOf(after)];
  const ids = { ...references, ...(generated && { [generated]: name }) };
  if (after === undefined) {
    const value = key?.length ? Object.fromEntries(key.map((column) => [column, was[column] ?? null])) : was;
    return [{ kind: 'removed row', group: `${store} removed ${name}`, name, label: [], value, ids }];
  }
  const isKept = (column: string): boolean => TOUCHED.test(column) || same(was[column], is[column]);
  if (before !== undefined && Object.keys({ ...was, ...is }).every(isKept)) return [];
  return [{ kind: 'row', group: `${store} ${name}`, name, label: [], value: after, was: before, ids }];
}

function itemsOf(change: Change): Item[] {
  const { store, target: name, shape, before, after, overwritten } = change;
  const isIdle = isDeepStrictEqual(before, after);
  if (isIdle && (!overwritten || after === undefined)) return [];
  if (shape === 'row') return rowItems(change);
  const item = { kind: 'key', group: store, name, label: [name] } as const satisfies Partial<Item>;
  if (shape === 'map') {
    const [was, is] = [new Map(Object.entries(objectOf(before))), new Map(Object.entries(objectOf(after)))];
    return [...new Set([...was.keys(), ...is.keys()])]
      .map((field) => ({ field, isIdle: same(was.get(field), is.get(field)) }))
      .filter(({ field, isIdle }) => !isIdle || overwritten?.includes(field))
      .map(({ field, isIdle }) => ({
        ...item,
        label: [name, field],
        value: is.get(field),
        was: was.get(field),
        isIdle,
      }));
  }
  if (shape === 'list' && Array.isArray(before) && Array.isArray(after) && before.length > 0) {
    // A list that is never emptied grows from run to run, at one end or the other.
    const added = after.length - before.length;
    if (same(after.slice(0, before.length), before)) return [{ ...item, value: after.slice(before.length) }];
    if (added > 0 && same(after.slice(added), before)) return [{ ...item, value: after.slice(0, added) }];
  }
  return [{ ...item, value: after, was: before, isIdle }];
}

function labelsOf(state: unknown): Observation['labels'] {
  const labels = new Map<string, string[]>();
  const waiting: [string, unknown][] = [['state', state]];
  for (const [path, value] of waiting) {
    if (typeof value === 'string' || typeof value === 'number') {
      labels.set(String(value), [...(labels.get(String(value)) ?? []), path]);
    } else if (typeof value === 'object' && value !== null && !ArrayBuffer.isView(value)) {
      const entries = Object.entries(value).slice(0, MOST_LABELS - waiting.length);
      waiting.push(...entries.map(([key, one]): [string, unknown] => [`${path}.${key}`, one]));
    }
  }
  return labels;
}

export function observationOf(
  answers: Record<string, Json>,
  reported: Change[],
  state: unknown,
  time: Pick<Observation, 'at' | 'span'>,
): Observation {
  const open = (value: Json | undefined): Json | undefined => (value === undefined ? value : unpack(value));
  const changes = merged(reported).map((one) => ({ ...one, before: open(one.before), after: open(one.after) }));
  const generated = new Map<string, Set<string>>();
  for (const { target, generated: column, before, after } of changes) {
    const id = column === undefined || before !== undefined ? undefined : objectOf(after)[column];
    if (typeof id !== 'number' && typeof id !== 'string') continue;
    generated.set(target, (generated.get(target) ?? new Set<string>()).add(String(id)));
  }
  const got = Object.entries(answers).map(([name, value]): Item => ({
    kind: 'answer',
    group: `answer ${name}`,
    name,
    label: [],
    value,
  }));
  return { items: [...changes.flatMap(itemsOf), ...got], generated, labels: labelsOf(state), ...time };
}

// Compares one item of a run with its like in each sample, field by field.
import { isJsonObject, type Json } from '../../support/json';
import type { Item, Observation } from './observation';
import { ValueCheck, type Claim } from './values';

type Value = Json | undefined;

export interface Mismatch {
  item: Item;
  path: string[];
  value: Value;
  expected: Value;
}

export interface Comparison {
  /** False for two keys of different names. */
  isNamesake: boolean;
  mismatches: Mismatch[];
  claims: (Claim & Pick<Mismatch, 'item' | 'path'>)[];
  /** The fields that differ between the samples in a way that may hide a real difference. */
  unsteady: Pick<Mismatch, 'item' | 'path'>[];
  /** As in `ValueCheck`, for any field. */
  assumesTick: boolean;
}

/** Each of these lists has the samples' values, and last the run's. */
interface Field {
  path: string[];
  values: Value[];
  before: Value[];
}

/** Of one item. They are checked in pairs, which for a long list of ids would take minutes. */
const MOST_CLAIMS = 200;

function shapeOf(value: Value): string {
  if (Array.isArray(value)) return `list of ${value.length}`;
  if (isJsonObject(value)) return 'object';
  return typeof value === 'string' || typeof value === 'number' ? 'text' : String(value);
}

const childOf = (value: Value, key: string | undefined): Value =>
  typeof value === 'object' && value !== null && key !== undefined && Object.hasOwn(value, key)
    ? (value as Record<string, Json>)[key]
    : undefined;

export function compareItem(likes: Item[], item: Item, samples: Observation[], run: Observation): Comparison {
  const result: Comparison = { isNamesake: false, mismatches: [], claims: [], unsteady: [], assumesTick: false };

  function fits(path: string[], texts: string[], before: Value[], scope = path.join('.')): boolean {
    const check = new ValueCheck(samples, run);
    const key = path.findLast((one) => !/^\d+$/.test(one)) ?? '';
    const place = {
      scope: `${item.kind === 'answer' ? '' : item.group} ${scope.replace(/\b\d+\b/g, '')}`,
      key,
      name: key || item.label.join(' '),
      table: path.length === 1 && item.ids && Object.hasOwn(item.ids, scope) ? item.ids[scope] : undefined,
    };
    const isFit = check.fits(place, texts.slice(0, -1), texts.at(-1) ?? '', before);
    if (result.claims.length < MOST_CLAIMS)
      result.claims.push(...check.claims.map((claim) => ({ ...claim, item, path })));
    if (check.drifted) result.unsteady.push({ item, path });
    result.assumesTick ||= check.assumesTick;
    return isFit;
  }

  function descend({ path, values, before }: Field, keys: (string | undefined)[]): void {
    const at = (value: Value, index: number): Value => childOf(value, keys[index]);
    compare({ path: [...path, keys.at(-1) ?? keys[0] ?? ''], values: values.map(at), before: before.map(at) });
  }

  function compareObjects(field: Field): void {
    const lists = field.values.map((value) => Object.keys(value as object));
    const known = field.values.slice(0, -1);
    const common = new Set(lists[0]?.filter((key) => known.every((value) => childOf(value, key) !== undefined)));
    for (const key of common)
      descend(
        field,
        lists.map(() => key),
      );
    // The others are ids used as keys, or else fields that only this run has.
    const others = lists.map((list) => list.filter((key) => !common.has(key)));
    for (let at = 0; at < Math.max(...others.map(({ length }) => length)); at++) {
      const keys = others.map((list) => list[at]);
      if (keys.includes(undefined) || fits(field.path, keys as string[], [], `keys of ${field.path.join('.')}`))
        descend(field, keys);
      else result.mismatches.push({ item, path: field.path, value: field.values.at(-1), expected: field.values[0] });
    }
  }

  function compare(field: Field): void {
    const { path, values, before } = field;
    const [expected, value] = [values[0], values.at(-1)];
    const shapes = values.map(shapeOf);
    const mismatch = (): void => void result.mismatches.push({ item, path, value, expected });
    if (new Set(shapes.slice(0, -1)).size > 1) result.unsteady.push({ item, path });
    else if (shapes[0] !== shapes.at(-1)) mismatch();
    else if (Array.isArray(value))
      for (const at of value.keys())
        descend(
          field,
          values.map(() => String(at)),
        );
    else if (isJsonObject(value)) compareObjects(field);
    else if (shapes[0] === 'text' && !fits(path, (values as (string | number)[]).map(String), before)) mismatch();
  }

  const all = [...likes, item];
  const hasLabel = (_: string, at: number): boolean =>
    fits(
      [],
      all.map(({ label }) => label[at] ?? ''),
      [],
      at === 0 ? 'key' : 'field',
    );
  result.isNamesake = likes[0]?.label.length === item.label.length && item.label.every(hasLabel);
  if (result.isNamesake)
    compare({ path: [], values: all.map(({ value }) => value), before: all.map(({ was }) => was) });
  return result;
}

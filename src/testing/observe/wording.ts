// Says how a run differs, in the names of the user's own actors, tables and keys.
import type { Json } from '../../support/json';
import { plural, shorten, withoutControls } from '../../support/text';
import { statusesOf } from './answer';
import type { Mismatch } from './compare';
import type { Differences } from './expectation';
import type { Item, Observation } from './observation';
import { type Breach, steadyGap } from './relations';

const MOST_LINES = 8;

function shown(value: Json | undefined): string {
  const isNumber = typeof value === 'string' && /^-?\d+(\.\d+)?$/.test(value);
  return shorten(isNumber ? value : JSON.stringify(value ?? null), 120);
}

const listed = (words: string[]): string => [words.slice(0, -1).join(', '), words.at(-1)].filter(Boolean).join(' and ');

export function placeOf({ item, path }: Pick<Mismatch, 'item' | 'path'>): string {
  const { kind, name, label } = item;
  if (kind === 'answer') return path.length > 0 ? `${name}'s \`${path.join('.')}\`` : `${name}'s answer`;
  return `\`${shorten([...(kind === 'key' ? label : [name]), ...path].join('.'), 120)}\``;
}

function statuses(run: Observation, serial: Observation, actors: Set<string>): string[] {
  const of = ({ items }: Observation, actor: string): string =>
    statusesOf(items.find(({ kind, name }) => kind === 'answer' && name === actor)?.value).join(' then ');
  const names = run.items.flatMap(({ kind, name }) => (kind === 'answer' && of(serial, name) ? [name] : []));
  const [got, expected] = [names.map((name) => of(run, name)), names.map((name) => of(serial, name))];
  const changed = names.filter((name, at) => actors.has(name) && got[at] && got[at] !== expected[at]);
  for (const name of actors) if (!changed.includes(name)) actors.delete(name);
  if (changed.length === 0) return [];
  const isSame = got.length > 1 && new Set(got).size === 1;
  const each = isSame
    ? `${got.length === 2 ? 'both' : 'all'} got ${got[0]}`
    : listed(names.map((name, at) => `${name} got ${got[at] || 'no status'}`));
  return [`${each}, where one after another gives ${listed(isSame ? expected.sort() : expected)}`];
}

function mismatch(one: Mismatch): string {
  const { value, expected } = one;
  const is = value === undefined ? 'is missing' : `is ${shown(value)}`;
  return `${placeOf(one)} ${is}, where one after another gives ${expected === undefined ? 'none' : shown(expected)}`;
}

function rowCount({ group, kind, name, was }: Item, run: Observation, serial: Observation): string {
  const rows = ({ items }: Observation): Item[] => items.filter((item) => item.group === group);
  const isNew = was === undefined && [...rows(run), ...rows(serial)].every((item) => item.was === undefined);
  const { length } = rows(run);
  const count =
    kind === 'row' ? `has ${plural(length, isNew ? 'new row' : 'changed row')}` : `lost ${plural(length, 'row')}`;
  return `\`${name}\` ${count}, where one after another gives ${rows(serial).length}`;
}

function unmatched(item: Item, isExtra: boolean, run: Observation, serial: Observation): string {
  if (item.kind === 'row' || item.kind === 'removed row') return rowCount(item, run, serial);
  const [value, expected] = isExtra ? [item.value, item.was] : [item.was, item.value];
  return mismatch({ item, path: [], value, expected });
}

function breach({ claim, other }: Breach): string {
  const start = `${placeOf(claim)} is ${shown(claim.value)}`;
  if (!other) return `${start}, which is not the row that it names one after another`;
  const second = placeOf(other) === placeOf(claim) ? 'another' : placeOf(other);
  const gap = steadyGap(claim, other);
  const expected = gap ? `a difference of ${gap}` : 'the same value';
  return claim.value === other.value
    ? `${start} and so is ${second}, where one after another gives two different values`
    : `${start} and ${second} is ${shown(other.value)}, where one after another gives ${expected}`;
}

/** One line for each difference, those in the answers first. */
export function describe(differences: Differences, run: Observation, serial: Observation): string[] {
  const isAnswer = ({ item }: Mismatch): boolean => item.kind === 'answer';
  const answers = differences.mismatches.filter(isAnswer);
  // With another status, it is no news that the body differs too.
  const withOtherStatus = new Set(answers.map(({ item }) => item.name));
  const lines = new Set([
    ...statuses(run, serial, withOtherStatus),
    ...answers.filter(({ item }) => !withOtherStatus.has(item.name)).map(mismatch),
    ...differences.extra.map((item) => unmatched(item, true, run, serial)),
    ...differences.missing.map((item) => unmatched(item, false, run, serial)),
    ...differences.mismatches.filter((one) => !isAnswer(one)).map(mismatch),
    ...(differences.breach ? [breach(differences.breach)] : []),
  ]);
  const more = lines.size > MOST_LINES ? [`and ${plural(lines.size - MOST_LINES, 'more difference')}`] : [];
  return [...[...lines].slice(0, MOST_LINES), ...more].map(withoutControls);
}

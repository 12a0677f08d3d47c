// Rows have no order, and may have no lasting name, so those of two runs must be paired by what they hold.
import type { Json } from '../../support/json';
import type { Item } from './observation';
import { piecesOf } from './text';

/** Up to this many items, each is tried against each. A trait that more have tells none of them apart. */
export const FEW = 40;
/** The name of a key outweighs all that it holds. */
const NAME_WEIGHT = 1000;

/** With the weight of each. */
function traitsOf({ group, label, value }: Item): Map<string, number> {
  const traits = new Map<string, number>();
  const add = (one: Json | undefined, path: string): void => {
    if (typeof one !== 'object' || one === null) traits.set(path, 1).set(`${path}=${one}`, 1);
    else for (const [key, inner] of Object.entries(one)) add(inner, `${path}.${key}`);
  };
  add(value, `${group} `);
  label.forEach((text, at) => piecesOf(text).forEach((piece) => traits.set(`${group} ${at} ${piece}`, 10)));
  return label.length > 0 ? traits.set(`${group} is ${label.join(' ')}`, NAME_WEIGHT) : traits;
}

function listsBy(items: Item[], keysOf: (item: Item) => Iterable<string>): Map<string, Item[]> {
  const lists = new Map<string, Item[]>();
  for (const item of items) {
    for (const key of keysOf(item)) (lists.get(key) ?? lists.set(key, []).get(key))?.push(item);
  }
  return lists;
}

/** For each of `items`, the most similar of `others` in its group. None is given twice. */
export function pairBySimilarity(items: Item[], others: Item[]): (Item | undefined)[] {
  const holders = listsBy(others, (other) => traitsOf(other).keys());
  const scored = items.flatMap((item, at) => {
    const scores = new Map<Item, number>();
    for (const [trait, weight] of traitsOf(item)) {
      const found = holders.get(trait) ?? [];
      if (found.length <= FEW) for (const other of found) scores.set(other, (scores.get(other) ?? 0) + weight);
    }
    return [...scores].map(([other, score]) => ({ at, other, score }));
  });
  const pairs = items.map((): Item | undefined => undefined);
  const spare = new Set(others);
  for (const { at, other } of scored.sort((one, another) => another.score - one.score)) {
    if (!pairs[at] && spare.delete(other)) pairs[at] = other;
  }
  // Many rows that differ only in noise: any two that share all their common traits will do, and at last any two.
  const isCommon = (trait: string): boolean => (holders.get(trait)?.length ?? 0) > FEW;
  const kinds = [
    (item: Item) => [item.group, ...[...traitsOf(item).keys()].filter(isCommon)].join(),
    ({ group }: Item) => group,
  ];
  for (const kindOf of kinds) {
    const waiting = listsBy([...spare], (other) => [kindOf(other)]);
    items.forEach((item, at) => spare.delete((pairs[at] ??= waiting.get(kindOf(item))?.shift()) as Item));
  }
  return pairs;
}

/** The largest matching, by augmenting paths: for each item that is taken, the index of the list that takes it. */
export function largestMatching(options: Item[][]): Map<Item, number> {
  const takers = new Map<Item, number>();
  function place(at: number, seen: Set<Item>): boolean {
    const free = options[at]?.find((item) => !takers.has(item));
    const found =
      free ?? options[at]?.find((item) => !seen.has(item) && place(takers.get(item) as number, seen.add(item)));
    if (found) takers.set(found, at);
    return found !== undefined;
  }
  options.forEach((_, at) => place(at, new Set()));
  return takers;
}

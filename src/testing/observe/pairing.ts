// Rows have no order, and may have no lasting name, so those of two runs must be paired by what they hold.
import type { Json } from '../../support/json';
import type { Item } from './observation';
import { piecesOf } from './text';

function traitsOf({ label, value }: Item): Set<string> {
  const traits = new Set(label.flatMap((text, at) => piecesOf(text).map((piece) => `${at} ${piece}`)));
  const add = (one: Json | undefined, path: string): void => {
    if (typeof one !== 'object' || one === null) traits.add(path).add(`${path}=${one}`);
    else for (const [key, inner] of Object.entries(one)) add(inner, `${path}.${key}`);
  };
  add(value, '');
  // The name of a key outweighs all that it holds.
  if (label.length > 0) for (let weight = 0; weight < 100; weight++) traits.add(`${weight} ${label.join(' ')}`);
  return traits;
}

/** For each of `items`, the most similar of `others` in its group. None is given twice. */
export function pairBySimilarity(items: Item[], others: Item[]): (Item | undefined)[] {
  const traits = others.map(traitsOf);
  const scored = items.flatMap((item, at) => {
    const own = [...traitsOf(item)];
    return others.flatMap((other, index) =>
      other.group === item.group ? [{ at, other, score: own.filter((trait) => traits[index]?.has(trait)).length }] : [],
    );
  });
  const pairs = items.map((): Item | undefined => undefined);
  const taken = new Set<Item>();
  for (const { at, other } of scored.sort((one, another) => another.score - one.score)) {
    if (pairs[at] || taken.has(other)) continue;
    pairs[at] = other;
    taken.add(other);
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

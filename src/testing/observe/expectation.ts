// What one order of the actors gives. Its samples are like runs: where they differ is noise.
import { statusesOf } from './answer';
import { compareItem, type Comparison, type Mismatch } from './compare';
import type { Item, Observation } from './observation';
import { FEW, largestMatching, pairBySimilarity } from './pairing';
import { findBreach, type Breach } from './relations';

/** How a run differs from an expectation. */
export interface Differences {
  mismatches: Mismatch[];
  /** Items that only the run has, and that only the expectation has. */
  extra: Item[];
  missing: Item[];
  breach?: Breach | undefined;
  unsteady: Comparison['unsteady'];
  assumesTick: boolean;
  size: number;
}

export const isSame = ({ size, assumesTick }: Differences): boolean => size === 0 && !assumesTick;

const MOST_SAMPLES = 8;

export const statusesIn = ({ items }: Observation): string =>
  items
    .flatMap(({ kind, name, value }) => (kind === 'answer' ? [[name, statusesOf(value)].join()] : []))
    .sort()
    .join(' ');

type Compared = Comparison & { item: Item };

const isIdle = (items: Item[]): boolean => items.every((item) => item.isIdle);
const fits = ({ isNamesake, mismatches }: Comparison): boolean => isNamesake && mismatches.length === 0;

/** For each like, the items that fit it. Among many, it is not `isWhole`: one that fits its nearest looks no further. */
function optionsFor(
  likes: Item[][],
  items: Item[],
  compare: (like: Item[], item: Item) => Compared,
): { options: Compared[][]; isWhole: boolean } {
  const firsts = likes.map(([first]) => first as Item);
  const nearest = items.length > FEW ? pairBySimilarity(firsts, items) : [];
  const sizes = new Map<string | undefined, number>();
  for (const { group } of items) sizes.set(group, (sizes.get(group) ?? 0) + 1);
  const settled = likes.map((like, at) => {
    const near = nearest[at];
    return near && (sizes.get(near.group) ?? 0) > FEW ? [compare(like, near)].find(fits) : undefined;
  });
  const taken = new Set(settled.map((one) => one?.item));
  const rest = items.filter((item) => !taken.has(item));
  const options = likes.map((like, at) => {
    if (settled[at]) return [settled[at]];
    const group = rest.filter((item) => item.group === firsts[at]?.group);
    return group.length > FEW ? [] : group.map((item) => compare(like, item)).filter(fits);
  });
  return { options, isWhole: rest.length === items.length };
}

export class Expectation {
  readonly samples: Observation[];
  /** For each item of the first sample, its like in every sample. */
  private likes: Item[][];

  constructor(readonly first: Observation) {
    this.samples = [first];
    this.likes = first.items.map((item) => [item]);
  }

  /** False if it is so unlike the others that no noise explains it: it has other statuses, or other rows. */
  add(sample: Observation): boolean {
    const items = this.likes.map(([first]) => first as Item);
    const pairs = pairBySimilarity(items, sample.items);
    const paired = new Set(pairs);
    const isLike =
      this.likes.every((like, at) => pairs[at] || isIdle(like)) &&
      isIdle(sample.items.filter((item) => !paired.has(item)));
    // A bare number may be a count or an id as well as a status.
    const hasStatus = items.some(({ kind, value }) => kind === 'answer' && typeof value === 'object');
    if (!isLike || (hasStatus && statusesIn(sample) !== statusesIn(this.first))) return false;
    this.samples.push(sample);
    this.likes = pairs.flatMap((item, at) => (item ? [[...(this.likes[at] ?? []), item]] : []));
    if (this.samples.length > MOST_SAMPLES) for (const list of [this.samples, ...this.likes]) list.splice(2, 1);
    return true;
  }

  /** The answers of the `excused` actors are not compared. */
  compare(run: Observation, excused: string[] = []): Differences {
    const counts = (item: Item | undefined): boolean => item?.kind !== 'answer' || !excused.includes(item.name);
    const [likes, items] = [this.likes.filter(([first]) => counts(first)), run.items.filter(counts)];
    const compare = (like: Item[], item: Item): Compared => ({ item, ...compareItem(like, item, this.samples, run) });
    const { options, isWhole } = optionsFor(likes, items, compare);
    const takers = largestMatching(options.map((list) => list.map(({ item }) => item)));
    const chosen = [...takers].flatMap(([item, at]) => options[at]?.find((one) => one.item === item) ?? []);
    const [unsteady, assumesTick] = [chosen.flatMap((one) => one.unsteady), chosen.some((one) => one.assumesTick)];
    const differences: Differences = { mismatches: [], extra: [], missing: [], unsteady, assumesTick, size: 0 };

    const matched = new Set(takers.values());
    const left = [...likes.keys()].filter((at) => !matched.has(at));
    const spare = items.filter((item) => !takers.has(item));
    const firsts = left.map((at) => likes[at]?.[0] as Item);
    const pairs = pairBySimilarity(firsts, spare).map((item, index) => {
      const like = likes[left[index] as number] as Item[];
      const found = item && compare(like, item);
      if (found?.isNamesake) differences.mismatches.push(...found.mismatches);
      else if (!isIdle(like)) differences.missing.push(firsts[index] as Item);
      return found?.isNamesake && item;
    });
    differences.extra = spare.filter((item) => !pairs.includes(item) && !item.isIdle);
    differences.size = differences.mismatches.length + differences.extra.length + differences.missing.length;
    if (differences.size === 0 && isWhole) differences.breach = findBreach(options.filter((_, at) => matched.has(at)));
    if (differences.breach) differences.size = 1;
    return differences;
  }
}

// Ids and tokens differ from run to run, but which of them are equal does not.
import type { Comparison } from './compare';
import type { Item } from './observation';

type Claim = Comparison['claims'][number];

export interface Option {
  item: Item;
  claims: Claim[];
}

/** A value that is equal to another where it should not be, or the reverse. */
export interface Breach {
  claim: Claim;
  other?: Claim;
}

/** Rows that are all alike can be paired in very many ways. If this many tries do not settle it, they count as fitting. */
const MOST_TRIES = 20_000;

const gapOf = (one: string, other?: string): number => Number((Number(one) - Number(other)).toFixed(6));
const agree = (one: Claim, other: Claim): boolean[] => one.samples.map((sample, at) => sample === other.samples[at]);

/** How far two numbers lie apart, if that is the same in every sample, as it is for two readings of one count. */
export function steadyGap(one: Claim, other: Claim): number | undefined {
  const gaps = new Set(one.samples.map((sample, at) => gapOf(sample, other.samples[at])));
  return gaps.size === 1 ? [...gaps][0] : undefined;
}

function clash(claim: Claim, other: Claim): boolean {
  if (!('scope' in claim && 'scope' in other) || claim.scope !== other.scope) return false;
  if (claim.kind ?? other.kind) {
    const gap = steadyGap(claim, other);
    if (gap === undefined) return false;
    if (claim.kind === 'amount') return gap !== gapOf(claim.value, other.value);
  }
  return agree(claim, other).every((isEqual) => isEqual !== (claim.value === other.value));
}

function namesItsRow(claim: Claim, all: Claim[]): boolean {
  if (!('tables' in claim)) return true;
  const scopes = claim.tables.map((table) => `table ${table}`);
  return all.some(
    (other) =>
      'scope' in other &&
      scopes.includes(other.scope) &&
      other.value === claim.value &&
      agree(claim, other).includes(true),
  );
}

/** Looks for one option from each list, each with an item of its own, whose claims all hold. None if it finds them. */
export function findBreach(options: Option[][]): Breach | undefined {
  const taken = new Set<Item>();
  let tries = 0;
  let deepest: (Breach & { at: number }) | undefined;

  function fail(at: number, breach: Breach): false {
    if (!deepest || at > deepest.at) deepest = { ...breach, at };
    return false;
  }

  function holds(at: number, made: Claim[]): boolean {
    if (at === options.length) {
      const claim = made.find((one) => !namesItsRow(one, made));
      return claim === undefined || fail(at, { claim });
    }
    return (options[at] ?? []).some(({ item, claims }) => {
      if (taken.has(item)) return false;
      if (++tries > MOST_TRIES) return true;
      const all = [...made, ...claims];
      for (const claim of claims) {
        const other = all.find((one) => clash(claim, one));
        if (other) return fail(at, { claim, other });
      }
      taken.add(item);
      return holds(at + 1, all) || !taken.delete(item);
    });
  }

  return holds(0, []) ? undefined : deepest;
}

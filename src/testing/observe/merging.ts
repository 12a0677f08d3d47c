// Services that share a store report the same rows, and two stores may each have a row of one name.
import { isDeepStrictEqual } from 'node:util';
import type { Change } from '../../link/messages';

/** Where a server does not name itself, what the run left there has to tell. Two readings of an expiry are never just equal. */
function isSameData(one: Change, other: Change): boolean {
  if (one.origin !== undefined && other.origin !== undefined) return one.origin === other.origin;
  return one.id === 'expiry' || isDeepStrictEqual(one.after, other.after);
}

/** One change for each row or key. Namesakes in a second database get a `store` of their own, so that neither stands for the other. */
export function merged(reported: Change[]): Change[] {
  const byId = new Map<string, Change[]>();
  for (const change of reported.toSorted((one, other) => one.since - other.since)) {
    const id = JSON.stringify([change.store, change.target, change.id]);
    const known = byId.get(id) ?? [];
    if (!known.some((one) => isSameData(one, change))) byId.set(id, [...known, change]);
  }
  return [...byId.values()].flatMap((namesakes) => {
    const origins = namesakes
      .filter(({ before, after, overwritten }) => overwritten !== undefined || !isDeepStrictEqual(before, after))
      .map(({ origin }) => origin)
      .sort();
    return namesakes.map((change) => {
      const at = origins.indexOf(change.origin);
      return at > 0 ? { ...change, store: `${change.store} ${at}` } : change;
    });
  });
}

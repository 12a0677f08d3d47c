import type { Part } from './part';

/** Whether their text shows that what they write may depend on rows that they have not locked. */
export function readsAndWrites(parts: Part[]): boolean {
  const writes = parts.flatMap((part) => part.writes);
  const verbs = parts.flatMap((part) => part.verbs);
  // The search for its rows is a read too. It locks only those that it finds, which is enough if nothing else is written.
  const searches = verbs.includes('UPDATE') || verbs.includes('DELETE');
  if (verbs.includes('MERGE') || (searches && writes.length > 1)) return true;
  return writes.length > 0 && parts.some(({ reads, movesRows }) => reads.length > 0 || movesRows);
}

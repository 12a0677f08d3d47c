// The difference between the rows of a table before a run and after it. Pure.
import type { Change } from '../../../context/changes';
import type { JsonObject } from '../../../support/json';
import { compact } from '../compact';
import type { Table } from './tables';

/** Without a primary key, a row is known by all that it holds, and by how many like it came before. */
function byId(rows: JsonObject[], { key }: Table): Map<string, JsonObject> {
  const counts = new Map<string, number>();
  return new Map(
    rows.map((whole) => {
      const row = compact(whole) as JsonObject;
      const text = JSON.stringify(key.length > 0 ? key.map((column) => row[column]) : row);
      counts.set(text, (counts.get(text) ?? 0) + 1);
      return [`${text} ${counts.get(text)}`, row];
    }),
  );
}

export function changesOf(
  table: Table,
  before: JsonObject[],
  after: JsonObject[],
  source: Pick<Change, 'origin' | 'since'>,
): Change[] {
  const { name: target, path, key, generated, references } = table;
  const [was, is] = [byId(before, table), byId(after, table)];
  const row = { store: 'sql', target, shape: 'row', key, generated, references, ...source } as const;
  const changes = [...new Set([...was.keys(), ...is.keys()])]
    .map((id): Change => ({ ...row, id: `${path} ${id}`, before: was.get(id), after: is.get(id) }))
    .filter((change) => JSON.stringify(change.before) !== JSON.stringify(change.after));
  const [gone, added] = changes;
  const isOneUpdate = key.length === 0 && changes.length === 2 && !gone?.after && !added?.before;
  return isOneUpdate && added ? [{ ...added, before: gone?.before }] : changes;
}

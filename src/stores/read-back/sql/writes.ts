// The tables that a run's statements may have changed, with what is known about which rows. Pure.
import type { Catalog, Dialect, Statement } from '../../sql';
import { reachOf } from '../../sql/catalog/reach';
import type { Schema } from '../../sql/catalog/schema';
import type { Part } from '../../sql/part';
import { type Clue, readClues } from './clues';

export interface TableWrites {
  /** None: any row may have changed. */
  clues: Clue[] | undefined;
  /** The columns that may have been given other values, so that a row is not found by them any more. */
  assigned: Set<string>;
  /** A trigger or the table itself may give any column a value. */
  isRewritten: boolean;
}

export interface Sent {
  statement: Statement;
  text: string;
  values: unknown;
}

const MOST_CLUES = 500;

/** Whether the statement changes rows of its table only by what it says itself. */
function isDirect(part: Part, table: string, changed: Set<string>, schema: Schema): boolean {
  const inserts = part.writes.every(({ kind }) => kind === 'insert');
  const cascades = schema.foreignKeys.some(
    ({ child, parent, onDelete, onUpdate }) =>
      child === table && changed.has(parent) && (onDelete !== 'check' || onUpdate !== 'check'),
  );
  const isOnly = part.writes.every((write) => write.table.toLowerCase() === table);
  const isJoin = part.command !== 'INSERT' && part.command !== 'REPLACE' && part.writes.length > 1;
  return isOnly && !isJoin && (inserts || !cascades) && !reachOf({ ...part, writes: [] }, schema)?.writes.has(table);
}

export class Writes {
  /** By name, in lower case. */
  readonly tables = new Map<string, TableWrites>();
  /** A statement could not be seen through, so any table may have changed. */
  isAnywhere = false;

  get isEmpty(): boolean {
    return !this.isAnywhere && this.tables.size === 0;
  }

  /** Whether the statement may change a row. */
  add({ statement, text, values }: Sent, dialect: Dialect, catalog: Catalog | undefined): boolean {
    let mayChange = false;
    const schema = catalog?.schema;
    const clues = statement.writes.length > 0 ? readClues(text, values, dialect) : [];
    statement.parts.forEach((whole, at) => {
      if (whole.setsUp || whole.command === 'NOTIFY' || whole.command === 'LOCK') return;
      const writes = whole.writes.filter(({ kind }) => kind !== 'lock');
      const part = {
        ...whole,
        writes,
        functions: whole.functions.filter((name) => !/^(pg_notify|nextval|currval|lastval)$/.test(name)),
      };
      // What is only read changes nothing, even where it cannot be seen through.
      const changed = reachOf({ ...part, reads: [] }, schema)?.writes;
      this.isAnywhere ||= !changed;
      mayChange ||= changed?.size !== 0;
      for (const table of changed ?? []) {
        const clue = schema && changed && isDirect(part, table, changed, schema) ? clues[at] : undefined;
        this.note(table, clue, part.assigned, schema?.relations.get(table)?.rewritesRows === true);
      }
    });
    return mayChange;
  }

  private note(table: string, clue: Clue | undefined, assigned: string[], isRewritten: boolean): void {
    const writes = this.tables.get(table) ?? { clues: [], assigned: new Set<string>(), isRewritten };
    this.tables.set(table, writes);
    if (!clue || writes.clues?.length === MOST_CLUES) writes.clues = undefined;
    else writes.clues?.push(clue);
    for (const column of assigned) if (!clue?.kept.includes(column)) writes.assigned.add(column);
  }
}

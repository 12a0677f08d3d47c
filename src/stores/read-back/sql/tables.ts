import type { JsonObject } from '../../../support/json';
import type { RunSql } from '../../sql';

/** Column names are as the catalog has them. */
export interface Table {
  name: string;
  /** Its schema and name, quoted for a statement. */
  path: string;
  columns: string[];
  key: string[];
  /** The columns of each unique index. An expression is an empty name. */
  uniques: string[][];
  /** The column that the database numbers. */
  generated?: string | undefined;
  /** Every number that it gives out in this run is above this one. */
  lastNumber?: string | undefined;
  references: Record<string, string>;
  /** Why it cannot be read back. */
  problem?: string | undefined;
  /** A snapshot shows its rows as they were. */
  isVersioned: boolean;
}

/** A snapshot that was taken before the run's first write, and is still open. */
export interface Snapshot {
  /** As in `Change`. */
  origin: string;
  /** The tables of these names, in lower case, or else all. */
  tables(names: string[] | undefined): Promise<Table[]>;
  /** A condition that holds, both in the snapshot and after it, for each row that has changed since. */
  changedRows?: string;
  /** Goes on after a statement that failed. */
  recover(): Promise<unknown>;
}

export interface ReadBackDialect {
  begin(run: RunSql): Promise<Snapshot>;
  quote(name: string): string;
  literal(text: string): string;
  /** At most `most` rows. */
  select(run: RunSql, table: Table, condition: string, most: number): Promise<JsonObject[]>;
}

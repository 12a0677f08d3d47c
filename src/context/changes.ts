// What a run left in a store. It is plain data, so that it can go to a conductor.
import type { Json } from '../support/json';

/** A row, a document or a key. It has no `before` if it is new, and no `after` if it is gone. */
export interface Change {
  store: string;
  /** The table, the collection or the key. */
  target: string;
  /** A `row` is one of many in its target. A `map` is a hash or a set, whose entries have no order. */
  shape: 'row' | 'value' | 'map' | 'list';
  /** Equal for the same row or key, whichever service reports it. */
  id: string;
  /** The server and the database, as the server names them. None if it would not say. */
  origin?: string | undefined;
  /** When `before` was read, in milliseconds since 1970. Of two services' reports, the earlier one holds. */
  since: number;
  before?: Json;
  after?: Json;
  /**
   * Set if the run wrote without a look at what was there: a map's entries that it wrote, and none for a whole value. Such a
   * write changes nothing where an earlier run has left the same.
   */
  overwritten?: string[] | undefined;
  /** The columns of the primary key. */
  key?: string[];
  /** The column that the database numbers by itself. */
  generated?: string;
  /** For each column with a foreign key, the table that it refers to. */
  references?: Record<string, string>;
}

export interface Changes {
  changes: Change[];
  /** What was written and could not be read back, each in a few words and with the cause. */
  unread: string[];
}

/** Stands before the digest that takes the place of a value too long to send. */
export const DIGEST = 'too long to show, with the digest ';

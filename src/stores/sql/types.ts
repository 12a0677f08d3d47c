export interface Write {
  table: string;
  kind: 'insert' | 'update' | 'delete' | 'lock';
}

/** Names have no schema and no quotes. Those of functions and columns are in lower case. */
export interface Access {
  /** The first verb that writes, or else the main one. */
  verb?: string;
  /** The verb of each write, also of those in a WITH. */
  verbs: string[];
  target?: string;
  reads: string[];
  writes: Write[];
  functions: string[];
  /** The columns on the left of a SET. */
  assigned: string[];
  /** An UPDATE may move rows into the WHERE of another like it. */
  movesRows: boolean;
  /** What follows a dot. PostgreSQL takes `row.name` for the call `name(row)`. */
  fields: string[];
  opaque: boolean;
}

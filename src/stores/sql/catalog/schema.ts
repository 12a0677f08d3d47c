// What a server's catalog says, in the same terms for each dialect. Every name is in lower case.
import type { Isolation } from '../control';
import type { Part } from '../part';

/** Runs a statement on a connection of our own, and gives its rows as objects. */
export type RunSql = (text: string) => Promise<Record<string, unknown>[]>;

/** Tables of one name in several schemas are one relation, with all that any of them has. */
export interface Relation {
  /** Any use of it may touch anything: a foreign table, or a view whose text is hidden. */
  opaque: boolean;
  /** A write to it may touch anything: a view, or a table with a rule or a trigger that runs statements. */
  opaqueWrites: boolean;
  /** An update may change columns that it does not name. */
  rewritesRows: boolean;
  /** A read of it takes the transaction's snapshot. */
  versioned: boolean;
  /** What runs at any use: a view's query, row security. */
  onUse: Part[];
  /** What runs at a write: defaults, checks, and triggers that name no table. */
  onWrite: Part[];
  /** The tables above and below it by inheritance or partitioning. */
  family: string[];
  /** The sequences that it shares with other tables. */
  sequences: string[];
}

export interface ForeignKey {
  child: string;
  childColumns: string[];
  parent: string;
  parentColumns: string[];
  /** What becomes of the child's rows. `check` leaves them as they are. */
  onUpdate: 'check' | 'update';
  onDelete: 'check' | 'update' | 'delete';
}

export interface Schema {
  relations: Map<string, Relation>;
  foreignKeys: ForeignKey[];
  /** Each function that touches no table itself, with the code that it runs. Any other may touch anything. */
  functions: Map<string, Part[]>;
  /** The users' functions that can be called without looking like a call. */
  hiddenCalls: Set<string>;
  /** Those of them that are not declared to only read. */
  writers: Set<string>;
  /** The procedures that may end their transaction. */
  committers: Set<string>;
  /** What any statement may run: the functions of users' operators, casts and domains. */
  everywhere: Part[];
  /** The calls of the users' triggers that can be put off until the commit. */
  deferrable: Part[];
  /** Those that are, unless the transaction says otherwise. */
  deferred: Part[];
  /** A new session's defaults. */
  isolation: Isolation;
  autocommit: boolean;
  /** A write takes the transaction's snapshot, as a read does. */
  writesTakeSnapshot: boolean;
}

export function relationIn(relations: Map<string, Relation>, name: string): Relation {
  const relation = relations.get(name) ?? {
    opaque: false,
    opaqueWrites: false,
    rewritesRows: false,
    versioned: true,
    onUse: [],
    onWrite: [],
    family: [],
    sequences: [],
  };
  relations.set(name, relation);
  return relation;
}

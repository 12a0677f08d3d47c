import type { Footprint } from '../../context/query';
import type { Catalog } from './catalog';
import { reachOf } from './catalog/reach';
import type { Schema } from './catalog/schema';
import type { Control, Isolation } from './control';
import { DeferredChecks } from './deferred-checks';
import type { Part } from './part';
import { readStatement, type Dialect, type Statement } from './statement';
import { Touched } from './touched';

export interface Outcome {
  failed?: boolean;
  /** How many rows it returned. */
  rows?: number;
}

export interface Tracked {
  /** None: it conflicts with everything. */
  footprint?: Footprint;
  /** As in `Footprint`. */
  locks?: string[];
  /** False if it only sets up the session. */
  isStep: boolean;
  /** It commits, and a deferred trigger may read tables as it does. */
  checksAtCommit: boolean;
  /** Call it when the statement ends. It gives what was touched in the end: a failure lets go of the locks held. */
  ended(outcome: Outcome): Footprint | undefined;
}

interface Transaction {
  /** None: the server's default. */
  isolation: Isolation | undefined;
  /** What its end publishes or unlocks. Shared locks are among the reads. */
  held: Touched;
  hasSnapshot: boolean;
  checks: DeferredChecks;
}

/** Which of PostgreSQL's serializable transactions fails depends on the order of all their commits. */
const SERIALIZABLE = '(serializable)';
const MAY_CONTROL =
  /^\s*(?:begin|start|commit|end|rollback|abort|set|reset|discard|prepare|lock|unlock|\/\*|--|#)|;\s*\S|_isolation'/i;

/** Follows the transaction of one connection. Tell it of every statement, in the order in which they are sent. */
export class TransactionTracker {
  private transaction: Transaction | undefined;
  private sessionIsolation: Isolation | undefined;
  private nextIsolation: Isolation | undefined;
  private autocommit: boolean | undefined;
  private locksTables = false;
  private schema: Schema | undefined;
  /** Also once a request has changed it. */
  private lastSchema: Schema | undefined;
  private checksAtCommit = false;

  constructor(private readonly dialect: Dialect) {}

  /** Whether the next statement would be part of a longer transaction. */
  get inTransaction(): boolean {
    return this.transaction !== undefined || this.locksTables || !(this.autocommit ?? this.schema?.autocommit ?? true);
  }

  /**
   * For a statement of a run. `shared` says that other requests may send on this connection before the transaction
   * ends, as with `pool.query('BEGIN')`: then where it begins and ends matters to every statement.
   */
  next(statement: Statement, catalog: Catalog | undefined, shared = false): Tracked {
    if (catalog && statement.parts.some(({ changesSchema }) => changesSchema)) {
      catalog.former ??= catalog.schema;
      Object.assign(catalog, { schema: undefined, problem: 'a request changed the schema' });
    }
    this.schema = catalog?.schema;
    this.lastSchema = catalog?.schema ?? catalog?.former;
    this.checksAtCommit = false;
    const touched = new Touched();
    for (const part of statement.parts) this.apply(part, touched);
    const isStep = !statement.setsUp || !touched.isEmpty;
    const controls = statement.parts.some((part) => part.controls.length > 0);
    touched.opaque ||= shared && (controls || this.transaction !== undefined);
    const { transaction, checksAtCommit } = this;
    const footprint = touched.toFootprint();
    const ended = ({ failed, rows = 0 }: Outcome): Footprint | undefined => {
      if (transaction && failed) touched.add(transaction.held);
      if (transaction && this.dialect === 'mysql') {
        transaction.hasSnapshot = !failed && (transaction.hasSnapshot || (rows > 0 && this.surelyReads(statement)));
      }
      return touched.toFootprint();
    };
    const locks = transaction?.held.names ?? [];
    return { ...(footprint && { footprint }), ...(locks.length > 0 && { locks }), isStep, checksAtCommit, ended };
  }

  /** For a statement outside any run. Most cost one regular expression. */
  pass(text: string): void {
    if (MAY_CONTROL.test(text)) {
      const { schema } = this;
      this.schema = undefined;
      for (const part of readStatement(text, this.dialect).parts) this.apply(part, new Touched());
      this.schema = schema;
    } else if (this.inTransaction) (this.transaction ?? this.begin()).held.opaque = true;
  }

  /** For a driver to which the server says, after a statement, whether a transaction is open. */
  sync(inTransaction: boolean): void {
    if (!inTransaction) this.transaction = undefined;
    else if (!this.transaction) this.begin('serializable').held.opaque = true;
  }

  /** The connection was lost or reset. */
  reset(): void {
    this.transaction = this.sessionIsolation = this.nextIsolation = this.autocommit = undefined;
    this.locksTables = false;
  }

  private begin(isolation = this.nextIsolation ?? this.sessionIsolation): Transaction {
    this.nextIsolation = undefined;
    return (this.transaction = { isolation, held: new Touched(), hasSnapshot: false, checks: new DeferredChecks() });
  }

  private end(touched: Touched, commits = true): void {
    if (commits && this.lastSchema && this.transaction?.checks.arePending(this.lastSchema)) this.checksAtCommit = true;
    if (this.transaction) touched.add(this.transaction.held);
    this.transaction = undefined;
  }

  private apply(part: Part, touched: Touched): void {
    for (const control of part.controls) this.control(control, touched);
    if (this.dialect === 'mysql' && /^(UN)?LOCK$/.test(part.command)) this.locksTables = part.command === 'LOCK';
    const isQuery = part.command === 'SELECT' || part.reads.length + part.writes.length + part.functions.length > 0;
    if (part.setsUp) {
      // In PostgreSQL even a query of no table takes the snapshot.
      if (isQuery && this.transaction && this.dialect === 'postgres') this.snapshot(this.transaction, touched);
    } else if (part.controls.length > 0 && !isQuery) touched.opaque ||= part.opaque;
    else if (this.inTransaction) this.query(part, this.transaction ?? this.begin(), touched);
    else {
      this.query(part, Object.assign(this.begin(), { hasSnapshot: true }), touched);
      this.end(touched);
    }
  }

  private control(control: Control, touched: Touched): void {
    const { transaction } = this;
    const mysql = this.dialect === 'mysql';
    switch (control.kind) {
      case 'begin': {
        touched.opaque ||= this.locksTables;
        this.locksTables = false;
        if (mysql) this.end(touched);
        const begun = this.transaction ?? this.begin();
        begun.isolation = control.isolation ?? begun.isolation;
        if (control.snapshot) this.snapshot(begun, touched, true);
        return;
      }
      case 'commit':
      case 'rollback':
        this.end(touched, control.kind === 'commit');
        if (control.chain) this.begin(transaction?.isolation);
        return;
      case 'implicit commit':
        return this.end(touched);
      case 'rollback to':
        return transaction && touched.add(transaction.held);
      case 'autocommit':
        if (control.on && !(this.autocommit ?? this.schema?.autocommit ?? true)) this.end(touched);
        this.autocommit = control.on;
        return;
      case 'isolation':
        if (control.scope === 'transaction' && mysql) this.nextIsolation = control.isolation;
        else if (control.scope === 'transaction') {
          if (transaction) transaction.isolation = control.isolation;
        } else {
          // PostgreSQL undoes a SET with its transaction, so that either level may hold afterwards.
          this.sessionIsolation = transaction && !mysql ? 'serializable' : control.isolation;
        }
    }
  }

  private isolationOf({ isolation }: Transaction): Isolation {
    return isolation ?? this.schema?.isolation ?? 'serializable';
  }

  /** The statement that takes the snapshot fixes what later ones see, in tables that nobody has named yet. */
  private snapshot(transaction: Transaction, touched: Touched, surely = this.dialect === 'postgres'): void {
    if (transaction.hasSnapshot || this.isolationOf(transaction) === 'read committed') return;
    touched.reads.add('*');
    transaction.hasSnapshot = surely;
  }

  private query(part: Part, transaction: Transaction, touched: Touched): void {
    const { held } = transaction;
    const reach = reachOf(part, this.schema);
    if (!reach && this.lastSchema) transaction.checks.add(part, this.lastSchema);
    if (!reach) return void (touched.opaque = held.opaque = true);
    const locks = reach.writes.size > 0;
    const serializable = this.isolationOf(transaction) === 'serializable';
    const readsPlainly = part.writes.length === 0 || part.reads.length > (part.command === 'SELECT' ? 1 : 0);
    if (readsPlainly || this.schema?.writesTakeSnapshot) this.snapshot(transaction, touched);
    touched.add(reach);
    // Which side of a deadlock fails depends on who waits first, though the two wait for different tables.
    if (locks || serializable) touched.addAsReads(held);
    if (locks || serializable) held.add(reach);
    if (serializable && this.dialect === 'postgres') {
      touched.reads.add(SERIALIZABLE);
      held.writes.add(SERIALIZABLE);
    }
  }

  /** InnoDB takes the snapshot only when it gets to a table, which a row with no aggregate in it proves. */
  private surelyReads({ parts, reads, writes, functions, opaque, statement }: Statement): boolean {
    const isPlain = parts.length === 1 && !opaque && writes.length + functions.length === 0 && reads.length === 1;
    const isVersioned = this.schema?.relations.get(reads[0]?.toLowerCase() ?? '')?.versioned === true;
    return isPlain && isVersioned && statement.match(/\bselect\b/gi)?.length === 1;
  }
}

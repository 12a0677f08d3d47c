// One connection of the app: whose it is, its transaction, and what a fault does to both.
import type { QueryFault, QueryGate } from '../../../context/operation';
import { runInContext } from '../../../context/request-context';
import { TransactionTracker } from '..';
import type { SqlConnection, SqlServer } from './connection';
import { DIALECTS } from './dialects';

const SETS_MODE = /^\s*(?:lock\b|set\b[^]*?(?:isolation|autocommit))/i;

/** The statement that a fault strikes. */
export interface Struck {
  gate: QueryGate;
  /** No other request can be using the connection. */
  isAlone: boolean;
  /** A transaction is open on the server. */
  isOpen: boolean;
  /** It would begin or end a transaction, so its failure leaves none. */
  isBoundary: boolean;
  /** It occupies the connection, as a cursor does. A statement of ours would wait behind it. */
  isStreaming: boolean;
}

export class Session {
  readonly tracker: TransactionTracker;
  /** The request that opened the connection or took it from a pool, until anyone else uses it. */
  holder: QueryGate | undefined;
  /** The request that began the open transaction. */
  beginner: QueryGate | undefined;
  /** A connection that is shared, or cannot be cut, only seems lost: for the rest of this request's transaction. */
  lost: { gate: QueryGate; error: Error } | undefined;
  /** The last request that took a lock which outlasts transactions. */
  locker: QueryGate | undefined;
  /** Told when a fault has cut the connection. */
  onCut: (() => void) | undefined;
  /** Set while a call of ours passes the hook. */
  isOurCall = false;
  /** The calls that requests have made and that have not ended, each with whether it is in the driver's hands. */
  private pending: Map<Promise<unknown>, () => boolean> | undefined;
  /** The transaction round a write that reads. */
  private own: { committed?: Promise<unknown> } | undefined;
  private hasModes = false;

  constructor(
    public server: SqlServer,
    readonly connection: SqlConnection,
  ) {
    this.tracker = new TransactionTracker(server.dialect);
  }

  /** Call it just before the driver gets a statement that has no gate. */
  pass(text: unknown): void {
    if (this.isOurCall) return;
    this.usedBy(undefined);
    if (typeof text !== 'string') return;
    // The server says whether a transaction is open, so most connections need none of their statements read.
    this.hasModes ||= SETS_MODE.test(text);
    if (this.hasModes || this.tracker.inTransaction) this.tracker.pass(text);
  }

  /** Whoever else comes must not land in our transaction, nor wait for a step that may be held. So it ends now. */
  usedBy(gate: QueryGate | undefined): void {
    if (gate !== undefined && gate === this.holder) return;
    this.holder = undefined;
    if (this.own) this.commitOwn().catch(() => undefined);
  }

  /** For a call that goes through the hook again. */
  asOurs<Result>(call: () => Result): Result {
    const before = this.isOurCall;
    this.isOurCall = true;
    try {
      return call();
    } finally {
      this.isOurCall = before;
    }
  }

  /** Whether the next statement would be part of a longer transaction. */
  inTransaction(): boolean {
    const said = this.own ? undefined : this.connection.inTransaction();
    if (said !== undefined) this.tracker.sync(said);
    return this.tracker.inTransaction;
  }

  /** Resolves to what commits it, once however often it is called. */
  async beginOwn(): Promise<() => Promise<unknown>> {
    const own: Session['own'] = (this.own = {});
    await this.connection.run('BEGIN');
    return () => own.committed ?? this.commitOwn();
  }

  /** Keeps count of a request's call until it ends. */
  track<Result>(call: Promise<Result>, isSent: () => boolean): Promise<Result> {
    const pending = (this.pending ??= new Map<Promise<unknown>, () => boolean>()).set(call, isSent);
    return call.finally(() => pending.delete(call));
  }

  /**
   * Gives the connection back, or ends it, after the statements that would be on their way if we had not held them.
   * One that `cuts` does not wait for a statement that is: it may be there to end it. True if it was put off.
   */
  afterHeld(cuts: boolean, action: () => void): boolean {
    const calls = [...(this.pending ?? [])];
    if (calls.every(([, isSent]) => cuts && isSent() && !this.own)) return false;
    runInContext(undefined, () => void Promise.allSettled(calls.map(([call]) => call)).then(action));
    return true;
  }

  async fail(name: QueryFault['name'], error: Error, struck: Struck): Promise<void> {
    const { gate, isAlone, isOpen, isBoundary, isStreaming } = struck;
    const { abort, unlock } = DIALECTS[this.server.dialect];
    const run = async (text: string): Promise<unknown> => !isStreaming && this.connection.run(text).catch(() => false);
    const isMine = isOpen && (isAlone || this.beginner === gate);
    if (this.own) this.own.committed = Promise.resolve();
    this.own = undefined;
    if (name === 'conflict' && abort !== undefined && isMine && !isBoundary) return void (await run(abort));
    // The server would do this when it noticed, which may be after the caller has gone on.
    // A rollback may give a lent connection back, so its locks go first. A failed transaction refuses that.
    const unlocks = name !== 'conflict' && this.connection.isLent === true && this.locker === gate;
    const isStillLocked = unlocks && (await run(unlock)) === false;
    if (isMine) await run('ROLLBACK');
    if (isStillLocked) await run(unlock);
    this.tracker.sync(isOpen && !isMine);
    if (name === 'conflict') return;
    if (isAlone && this.connection.cut) {
      await run(unlock);
      this.tracker.reset();
      await this.connection.cut(name);
      this.onCut?.();
    } else if (isMine && !isBoundary) this.lost = { gate, error };
  }

  private commitOwn(): Promise<unknown> {
    const { own = {} } = this;
    this.own = undefined;
    return (own.committed ??= runInContext(undefined, () => this.connection.run('COMMIT')));
  }
}

// One statement of a request as a step, and the COMMIT that follows a write that reads.
import { callSite } from '../../../context/call-site';
import type { Operation, QueryFault, QueryGate } from '../../../context/operation';
import type { Query } from '../../../context/query';
import { valuesDigest } from '../../../context/values-digest';
import { noteStatement } from '../../read-back/sql';
import { now } from '../../../support/clock';
import {
  canOverlap,
  type Catalog,
  mayCheckAndWrite,
  readStatement,
  type Statement,
  type Tracked,
  type TransactionTracker,
} from '..';
import type { SqlServer } from './connection';
import { nameOfConnection } from './connection-name';
import { Database } from './database';
import type { Origin } from './origin';
import type { Session } from './session';
import { onlyUnlocks, takesSessionLock } from './session-locks';

/** One call of a driver's `query`. */
export interface SqlCall<Result> {
  text: string;
  values?: unknown;
  /** The values in the order of their placeholders, where `values` are not that. */
  parameters?: unknown;
  origin: Origin;
  /** A cursor, a stream or COPY: it may occupy the connection after `send` has settled. */
  streams?: boolean;
  /** For a fault after `send` has settled: frees the connection of what streams, so that it can be rolled back. */
  stop?(error: Error): Promise<void> | undefined;
  /** It gets no COMMIT of ours, even if it is a write that reads. */
  staysWhole?: boolean;
  /** Stands for its pool, if that has one connection which several sessions use in turn. */
  poolOfOne?: object;
  send(session: Session): Promise<Result>;
  /** How many rows a result has. */
  count?(result: Result): number;
}

/** Where a statement runs. */
export interface Place {
  server: SqlServer;
  tracker: TransactionTracker;
  catalog: Catalog | undefined;
  /** No other request can be using the connection. */
  isAlone: boolean;
  /** Other requests may come to run in a transaction that begins here. */
  isShared: boolean;
  /** Its connection, or how it gets one from a pool once its turn has come. */
  session: Session | { take(): Promise<Session>; isBlocked(): boolean | undefined };
}

export function endsTransaction({ parts }: Statement): boolean {
  return parts.some(({ controls }) => controls.some(({ kind }) => kind === 'commit' || kind === 'rollback'));
}

export class SqlStep<Result> {
  private session: Session | undefined;
  private commit: (() => Promise<unknown>) | undefined;

  constructor(
    private readonly gate: QueryGate,
    private readonly call: SqlCall<Result>,
    private readonly statement: Statement,
    private readonly place: Place,
  ) {
    if (!('take' in place.session)) this.session = place.session;
  }

  async run(): Promise<Result> {
    const { gate, call, statement, place } = this;
    const { tracker, isAlone } = place;
    const wasOpen = tracker.inTransaction;
    const isSearch = gate.search !== undefined;
    const overlaps = isSearch && !wasOpen && canOverlap(statement, call.text, place.server.dialect, place.catalog);
    const splits = overlaps && isAlone && !call.streams && !call.staysWhole;
    if (splits) this.track('BEGIN');
    const tracked = tracker.next(statement, place.catalog, place.isShared && !splits);
    const isOpen = tracker.inTransaction && !splits;
    if (this.session && !wasOpen) this.session.beginner = gate;
    if (!tracked.isStep && this.session) return gate.prepare(() => call.send(this.session as Session));
    if (!tracked.isStep) return this.take().then((session) => gate.prepare(() => call.send(session)));

    // A query that starts within a thenable's `then` has no stack. By now its caller awaits it, and is on this one.
    call.origin.source ??= callSite();
    const isOnePiece = isSearch && !splits && !isOpen && (overlaps || mayCheckAndWrite(statement, place.catalog));
    const detail = valuesDigest([call.text, call.values]);
    const query = { ...this.describe(statement, tracked, isOnePiece), detail };
    const send = (): Promise<Result> => this.send(tracked, splits);
    const fail = async (fault: QueryFault): Promise<Error> => {
      // No real conflict keeps a lock from being let go.
      if (fault.name === 'conflict' && !fault.after && onlyUnlocks(statement)) await send().catch(() => undefined);
      // With no COMMIT of ours, it would have been committed by now.
      await this.commit?.().catch(() => undefined);
      return this.fail(fault, statement.command, fault.after ? isOpen : wasOpen, !wasOpen || !isOpen);
    };
    try {
      const result = await gate.perform(this.operation(query, send, fail));
      if (this.commit) await this.commitAsStep(this.commit);
      return result;
    } finally {
      if (splits) tracker.sync(false);
      if (this.commit) await gate.prepare(this.commit).catch(() => undefined);
    }
  }

  private async send(tracked: Tracked, splits: boolean): Promise<Result> {
    const { gate, statement, call, place } = this;
    if (gate.journal)
      await noteStatement(gate, { statement, text: call.text, values: call.parameters ?? call.values }, place);
    const isPooled = this.session === undefined;
    const session = this.session ?? (await this.take());
    if (takesSessionLock(statement)) session.locker = gate;
    // A pool may hand out a connection that somebody left in a transaction. Another request may have come meanwhile.
    const mayBegin = (): boolean =>
      isPooled ? !session.inTransaction() : this.call.origin.isPooled || session.holder === this.gate;
    try {
      if (splits && mayBegin()) this.commit = await session.beginOwn();
      const result = await this.call.send(session);
      tracked.ended({ rows: this.call.count?.(result) });
      return result;
    } catch (error) {
      tracked.ended({ failed: true });
      if (gate.search) await session.connection.afterError?.();
      await this.commit?.().catch(() => undefined);
      throw error;
    }
  }

  private commitAsStep(commit: () => Promise<unknown>): Promise<unknown> {
    const query = this.describe(...this.track('COMMIT'));
    const fail = (fault: QueryFault): Promise<Error> => this.fail(fault, 'COMMIT', !fault.after, true);
    return this.gate.perform(this.operation(query, commit, fail));
  }

  private async fail(
    { name, after }: QueryFault,
    command: string,
    isOpen: boolean,
    isBoundary: boolean,
  ): Promise<Error> {
    const { gate, session, call } = this;
    const error = this.place.server.errorFor(name, command);
    const { isAlone } = this.place;
    if (after) await call.stop?.(error);
    const isStreaming = after && call.streams === true && !call.stop;
    await session?.fail(name, error, { gate, isAlone, isOpen, isBoundary, isStreaming });
    return error;
  }

  private async take(): Promise<Session> {
    const { session } = this.place;
    return (this.session = 'take' in session ? await session.take() : session);
  }

  private track(text: string): [Statement, Tracked] {
    const statement = readStatement(text, this.place.server.dialect);
    return [statement, this.place.tracker.next(statement, this.place.catalog)];
  }

  private describe({ command, target, statement }: Statement, tracked: Tracked, isOnePiece = false): Query {
    const { gate, call, place, session } = this;
    const hidesRace = isOnePiece || tracked.checksAtCommit;
    const footprint =
      tracked.footprint && tracked.locks ? { ...tracked.footprint, locks: tracked.locks } : tracked.footprint;
    const query: Query = { store: 'sql', command, target, statement, source: call.origin.source, footprint };
    if (hidesRace) query.hidesRace = true;
    // Two requests that each take a connection may get the same one in a run, and still overlap in real life.
    const isNamed = gate.search && session && !(hidesRace && place.isAlone);
    if (isNamed) query.connection = nameOfConnection(call.poolOfOne ?? session);
    return query;
  }

  private operation<Value>(query: Query, send: () => Promise<Value>, fail: Operation['fail']): Operation<Value> {
    const { gate, place } = this;
    let since: number | undefined;
    const isBlocked = async (): Promise<boolean | undefined> => {
      since ??= now();
      if (!this.session) return 'take' in place.session ? place.session.isBlocked() : undefined;
      return (
        gate.search && Database.of(gate.search, place.server).isBlocked(this.session.connection.id(), now() - since)
      );
    };
    return { query, send, fail, isBlocked };
  }
}

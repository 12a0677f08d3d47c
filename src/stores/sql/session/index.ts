// The core that the SQL drivers share. A driver keeps one Session for each connection, and from its hooks calls:
//
//   session.pass(text)                    before a statement with no gate
//   queryOn(gate, session, call)          for a statement on a connection
//   queryFrom(gate, pool, call)           for one that takes a connection from a pool, and gives it back
//   session.holder = gate                 when a request opens a connection, or takes it from a pool
//   session.afterHeld(cuts, action)       when a connection is given back or ended
import type { QueryGate } from '../../../context/operation';
import { inOrder } from '../../order';
import { type Catalog, readStatement, TransactionTracker } from '..';
import type { SqlServer } from './connection';
import { type Borrow, Database } from './database';
import type { Session } from './session';
import { endsTransaction, type SqlCall, SqlStep } from './step';

export type { OwnConnection, SqlConnection, SqlServer } from './connection';
export { originOfCall, type Origin } from './origin';
export { Session } from './session';
export type { SqlCall };

export interface Lease {
  session: Session;
  release(error?: unknown): void;
}

export interface SqlPool {
  server: SqlServer;
  /** Whether `take` would be served without anyone giving a connection back. */
  hasRoom(): boolean;
  take(gate: QueryGate): Promise<Lease>;
  /** As `Operation.isBlocked`, for whoever waits in `take`. */
  isBlocked(): boolean | undefined;
}

async function catalogOf(gate: QueryGate, server: SqlServer, borrow: Borrow): Promise<Catalog | undefined> {
  return gate.search && Database.of(gate.search, server).catalogFor(gate, borrow);
}

export function queryOn<Result>(gate: QueryGate, session: Session, call: SqlCall<Result>): Promise<Result> {
  const { server, tracker, connection } = session;
  const statement = readStatement(call.text, server.dialect);
  let isSent = false;
  const send = (): Promise<Result> => {
    if (!call.origin.isPooled) session.usedBy(gate);
    isSent = true;
    return session.asOurs(() => call.send(session));
  };
  if (!call.origin.isPooled) session.usedBy(gate);

  async function run(): Promise<Result> {
    const { lost } = session;
    if (lost?.gate === gate) {
      if (endsTransaction(statement)) session.lost = undefined;
      throw lost.error;
    }
    if (call.origin.setsUp || (statement.setsUp && !session.inTransaction())) {
      tracker.pass(call.text);
      return gate.prepare(send);
    }
    // Inside a transaction, a query of ours would take its snapshot.
    const catalog = await catalogOf(gate, server, (work) =>
      session.inTransaction() ? undefined : work(connection.run),
    );
    session.inTransaction();
    const isAlone = call.origin.isPooled || session.holder === gate;
    const place = { server, tracker, catalog, isAlone, isShared: !isAlone, session };
    return new SqlStep(gate, { ...call, send }, statement, place).run();
  }

  return session.track(inOrder(gate, session, run), () => isSent);
}

/** It is held before it takes a connection, so that what is held does not fill the pool. */
export async function queryFrom<Result>(gate: QueryGate, pool: SqlPool, call: SqlCall<Result>): Promise<Result> {
  const { server } = pool;
  const statement = readStatement(call.text, server.dialect);
  const borrow: Borrow = (work) =>
    pool.hasRoom()
      ? pool.take(gate).then(async (lease) => {
          try {
            if (!lease.session.inTransaction()) await work(lease.session.connection.run);
          } finally {
            lease.release();
          }
        })
      : undefined;
  const catalog = statement.setsUp ? undefined : await catalogOf(gate, server, borrow);

  let lease: Lease | undefined;
  const take = async (): Promise<Session> => (lease = await pool.take(gate)).session;
  const send = (session: Session): Promise<Result> => {
    session.tracker.pass(call.text);
    return session.asOurs(() => call.send(session));
  };
  const tracker = new TransactionTracker(server.dialect);
  const session = { take, isBlocked: () => pool.isBlocked() };
  const place = { server, tracker, catalog, isAlone: true, isShared: true, session };
  try {
    const result = await new SqlStep(gate, { ...call, send }, statement, place).run();
    lease?.release();
    return result;
  } catch (error) {
    lease?.release(error);
    throw error;
  }
}

// The core that the SQL drivers share. A driver keeps one Session for each connection, and from its hooks calls:
//
//   session.pass(text)                    before a statement with no gate
//   queryOn(gate, session, call)          for a statement on a connection
//   queryFrom(gate, pool, call)           for one that takes a connection from a pool, and gives it back
//   session.holder = gate                 when a request opens a connection
//   session.afterHeld(true, action)       when a connection is ended
//   lending.checkOut, lending.giveBack    round a pool's own ways to do that
import type { QueryGate } from '../../../context/operation';
import { inOrder } from '../../order';
import { type Catalog, readStatement, TransactionTracker } from '..';
import type { SqlServer } from './connection';
import { type Borrow, Database } from './database';
import type { Lending } from './lending';
import type { Session } from './session';
import { endsTransaction, type SqlCall, SqlStep } from './step';

export type { OwnConnection, SqlConnection, SqlServer } from './connection';
export { within } from './deadline';
export { serializationFailure } from './dialects';
export { Lending } from './lending';
export { originOfCall, type Origin } from './origin';
export { Session } from './session';
export type { SqlCall };

export interface SqlPool<Connection extends object> {
  lending: Lending<Connection>;
  /** The driver's own way to take a connection. */
  take: () => Promise<Connection>;
  /** Gives it back as the driver's pool would after this statement. */
  release(connection: Connection, error?: unknown): void;
}

export type PoolCall<Connection, Result> = Omit<SqlCall<Result>, 'send'> & {
  send(connection: Connection): Promise<Result>;
};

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
export async function queryFrom<Connection extends object, Result>(
  gate: QueryGate,
  pool: SqlPool<Connection>,
  call: PoolCall<Connection, Result>,
): Promise<Result> {
  const { lending } = pool;
  const { server } = lending;
  const statement = readStatement(call.text, server.dialect);
  const lend = async (work: Parameters<Borrow>[0]): Promise<void> => {
    const borrowed = await lending.checkOut(gate, pool.take);
    const session = lending.sessionOf(borrowed);
    try {
      if (!session.inTransaction()) await work(session.connection.run);
    } finally {
      pool.release(borrowed);
    }
  };
  const borrow: Borrow = (work) => (lending.hasRoom() ? lend(work) : undefined);
  const catalog = statement.setsUp ? undefined : await catalogOf(gate, server, borrow);

  let taken: Connection | undefined;
  const take = async (): Promise<Session> => lending.sessionOf((taken = await lending.checkOut(gate, pool.take)));
  const send = (session: Session): Promise<Result> => {
    session.tracker.pass(call.text);
    return session.asOurs(() => call.send(taken as Connection));
  };
  const tracker = new TransactionTracker(server.dialect);
  const session = { take, isBlocked: () => lending.isBlocked() };
  const place = { server, tracker, catalog, isAlone: true, isShared: true, session };
  try {
    const result = await new SqlStep(gate, { ...call, send }, statement, place).run();
    if (taken) pool.release(taken);
    return result;
  } catch (error) {
    if (taken) pool.release(taken, error);
    throw error;
  }
}

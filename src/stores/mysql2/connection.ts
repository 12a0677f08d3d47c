// A mysql2 connection, as the shared SQL core sees it.
import type { QueryFault } from '../../context/operation';
import { resetError } from '../../support/reset-error';
import { type OwnConnection, Session, type SqlConnection, type SqlServer } from '../sql/session';
import { ownerOf } from '../wrap';
import type { Command, Config, Connection, ConnectionClass } from './types';

const IN_TRANSACTION = 1;
const DEADLOCK = 'Deadlock found when trying to get lock; try restarting transaction';
/** Our statements must not depend on how the app likes its rows. */
const AS_TEXT = { rowsAsArray: false, nestTables: false, typeCast: (field: { string(): unknown }) => field.string() };
const ignore = (): void => undefined;

const sessions = new WeakMap<Connection, Session>();

function errorFor(fault: QueryFault['name']): Error {
  if (fault === 'reset') return Object.assign(resetError(), { fatal: true });
  if (fault === 'close') {
    const error = new Error('Connection lost: The server closed the connection.');
    return Object.assign(error, { fatal: true, code: 'PROTOCOL_CONNECTION_LOST' });
  }
  const fields = { code: 'ER_LOCK_DEADLOCK', errno: 1213, sqlState: '40001', sqlMessage: DEADLOCK };
  return Object.assign(new Error(DEADLOCK), fields);
}

/** Not a pool's subclass. */
export function classOf(connection: Connection): ConnectionClass {
  return ownerOf(connection, 'writePacket')?.constructor as ConnectionClass;
}

/** Adds a command that was taken before `end()`, which shuts the connection's own `addCommand` at once. */
export function addTaken(connection: Connection, command: Command): void {
  if (connection._closing || connection._fatalError) connection._addCommandClosedState(command);
  else sessionOf(connection).asOurs(() => classOf(connection).prototype.addCommand.call(connection, command));
}

function rowsOf(connection: Connection, sql: string): Promise<Record<string, unknown>[]> {
  return new Promise((resolve, reject) => {
    const settle = (error: Error | null | undefined, rows: unknown): void =>
      error ? reject(error) : resolve(Array.isArray(rows) ? (rows as Record<string, unknown>[]) : []);
    addTaken(connection, classOf(connection).createQuery({ sql, ...AS_TEXT }, undefined, settle, connection.config));
  });
}

/** `like` gives one of the app's connections, to take the class from. */
export function serverOf(config: Config, like: () => Connection): SqlServer {
  const { host, port, socketPath, user, database } = config;
  // The driver queues what is sent during the handshake, and fails it if that fails.
  const open = (): OwnConnection => {
    const own = new (classOf(like()))({ config: Object.create(config) as Config }).on('error', ignore);
    own.stream.unref?.();
    return { run: (text) => rowsOf(own, text), close: () => own.destroy() };
  };
  const isReusable = (): boolean => typeof Reflect.get(config, 'stream') !== 'object';
  return {
    dialect: 'mysql',
    key: JSON.stringify([host, port, socketPath, user, database]),
    open: () => new Promise((resolve, reject) => (isReusable() ? resolve(open()) : reject(new Error('no way there')))),
    errorFor,
  };
}

function connectionOf(connection: Connection): SqlConnection {
  return {
    run: (text) => rowsOf(connection, text),
    id: () => connection.threadId ?? undefined,
    inTransaction() {
      const { _command: command, serverStatus } = connection;
      return command || serverStatus === undefined ? undefined : (serverStatus & IN_TRANSACTION) !== 0;
    },
    cut: (fault) =>
      new Promise((resolve) => {
        const { stream } = connection;
        if (stream.destroyed) return resolve();
        // With no listener, the driver's event would end the process.
        connection.on('error', ignore);
        stream.once('close', () => resolve()).destroy(fault === 'reset' ? resetError() : undefined);
      }),
  };
}

export function sessionOf(connection: Connection): Session {
  const known = sessions.get(connection);
  if (known) return known;
  const session = new Session(
    serverOf(connection.config, () => connection),
    connectionOf(connection),
  );
  sessions.set(connection, session);
  return session;
}

import { driverGate } from '../../context/request-context';
import { callBack } from '../callback';
import { Lending, queryFrom, type SqlPool } from '../sql/session';
import { type Method, wrap } from '../wrap';
import { answer, countRows, HeldCommand, type Results } from './command';
import { serverOf, sessionOf } from './connection';
import { originOfCommand } from './promise';
import type { Callback, Command, Connection, Pool } from './types';

/** The server has become a replica. The driver drops such a connection, to find the new primary. */
const READ_ONLY = new Set([1290, 1792, 1836]);

const lendings = new WeakMap<Pool, Lending<Connection>>();

function lendingOf(pool: Pool): Lending<Connection> {
  const { config, _allConnections: all } = pool;
  const lending =
    lendings.get(pool) ??
    new Lending<Connection>({
      server: serverOf(config.connectionConfig, () => all.get(0)),
      events: pool,
      counts: () => ({
        all: Array.from({ length: all.length }, (_, index) => all.get(index)),
        max: config.connectionLimit || Infinity,
        idle: pool._freeConnections.length,
        waiting: pool._connectionQueue.length,
      }),
      isConnected: ({ threadId }) => threadId !== null,
      sessionOf,
    });
  lendings.set(pool, lending);
  return lending;
}

function connectionFrom(getConnection: (callback: Callback) => unknown): Promise<Connection> {
  return new Promise((resolve, reject) => {
    getConnection((error, connection) => (error ? reject(error) : resolve(connection as Connection)));
  });
}

function asSqlPool(pool: Pool): SqlPool<Connection> {
  return {
    lending: lendingOf(pool),
    take: () => connectionFrom((callback) => pool.getConnection(callback)),
    release: (connection, error) =>
      READ_ONLY.has((error as { errno: number } | undefined)?.errno ?? 0) ? connection.destroy() : connection.release(),
  };
}

/** A placeholder may stand for a table. */
function textOf(pool: Pool, { sql = '', values }: Command): string {
  try {
    return pool.format(sql, values);
  } catch {
    return sql;
  }
}

function query(original: Method<Pool>): Method<Pool> {
  return function (...args) {
    const gate = driverGate();
    if (!gate) return original.apply(this, args);
    // The driver makes its command, and asks for a connection that it never gets.
    const command = original.apply(Object.create(this, { getConnection: { value() {} } }) as Pool, args) as Command;
    const [held, origin] = [new HeldCommand(command), originOfCommand()];
    const results = queryFrom<Connection, Results>(gate, asSqlPool(this), {
      text: textOf(this, command),
      origin,
      streams: held.streams,
      stop: held.stop,
      send: (connection) => held.send(connection, () => connection.query(command)),
      count: countRows,
    });
    held.answer(origin, results);
    return command;
  };
}

function execute(original: Method<Pool>): Method<Pool> {
  return function (...args) {
    const gate = driverGate();
    const [sql, values, callback] = typeof args[1] === 'function' ? [args[0], [], args[1]] : args;
    if (!gate || typeof callback !== 'function') return original.apply(this, args);
    const options = (typeof sql === 'object' ? (sql ?? {}) : { sql }) as Command;
    const copied: unknown = Array.isArray(values) ? [...(values as unknown[])] : values;
    const origin = originOfCommand();
    const results = queryFrom<Connection, Results>(gate, asSqlPool(this), {
      text: options.sql ?? '',
      values: options.values ?? copied,
      origin,
      send: (connection) =>
        new Promise((resolve, reject) => {
          connection.execute(sql, copied, (error, ...rest) => (error ? reject(error) : resolve(rest)));
        }),
      count: countRows,
    });
    return answer(options, origin, results, callback as Callback);
  };
}

function getConnection(original: Method<Pool>): Method<Pool> {
  return function (...args) {
    const gate = driverGate();
    if (!gate) return original.apply(this, args);
    const taken = lendingOf(this).checkOut(gate, () => connectionFrom((callback) => original.call(this, callback)));
    return callBack(taken, args[0] as () => void);
  };
}

function releaseConnection(original: Method<Pool>): Method<Pool> {
  return function (...args) {
    const connection = args[0] as Connection;
    const lending = lendings.get(this) ?? (driverGate() && lendingOf(this));
    if (!lending) return original.apply(this, args);
    return lending.giveBack(connection, () => original.apply(this, args), connection._pool ? 'keeps' : 'dropped');
  };
}

export function hookPool(prototype: Pool): void {
  wrap(prototype, 'query', query);
  wrap(prototype, 'execute', execute);
  wrap(prototype, 'getConnection', getConnection);
  wrap(prototype, 'releaseConnection', releaseConnection);
}

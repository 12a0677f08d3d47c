import { driverGate } from '../../context/request-context';
import { callBack } from '../callback';
import { Lending, queryFrom, type SqlPool } from '../sql/session';
import { type Method, wrap } from '../wrap';
import { answer, readCall } from './call';
import { serverOf, sessionOf } from './connection';
import type { Callback, Client, Pg, Pool, QueryConfig, QueryResult } from './types';

/** The hooked copies of pg. Several may share one pg-pool, which also serves clients that we do not know. */
export const copies = new WeakMap<object, Pg>();
const lendings = new WeakMap<Pool, Lending<Client>>();
const ignore = (): void => undefined;

function copyOf(pool: Pool): Pg | undefined {
  let prototype: object | null = pool.Client.prototype;
  while (prototype && !copies.has(prototype)) prototype = Reflect.getPrototypeOf(prototype);
  return prototype ? copies.get(prototype) : undefined;
}

function lendingOf(pool: Pool): Lending<Client> | undefined {
  const pg = lendings.has(pool) ? undefined : copyOf(pool);
  if (!pg) return lendings.get(pool);
  const lending = new Lending<Client>({
    server: serverOf({ Client: pool.Client, DatabaseError: pg.DatabaseError }, pool.options),
    events: pool,
    counts: () => ({ all: pool._clients, max: pool.options.max, idle: pool.idleCount, waiting: pool.waitingCount }),
    isConnected: (client) => client._connected,
    sessionOf: (client) => sessionOf(pg, client),
  });
  lendings.set(pool, lending);
  return lending;
}

function query(original: Method<Pool>): Method<Pool> {
  return function (...args) {
    const gate = driverGate();
    const lending = gate && lendingOf(this);
    const call = lending && typeof (args[0] as QueryConfig | undefined)?.submit !== 'function' && readCall(args);
    if (!call) return original.apply(this, args);
    const { config, origin } = call;
    const pool: SqlPool<Client> = {
      lending,
      take: async () => (await this.connect()).on('error', ignore),
      release: (client, error) => client.off('error', ignore).release(error),
    };
    const send = (client: Client): Promise<QueryResult> => client.query(config);
    const result = queryFrom(gate, pool, { text: config.text ?? '', values: config.values, origin, send });
    return answer(call, result, { timeout: this.options.query_timeout, noError: undefined });
  };
}

function connect(original: Method<Pool>): Method<Pool> {
  return function (...args) {
    const gate = driverGate();
    const taken = gate && lendingOf(this)?.checkOut(gate, () => original.call(this) as Promise<Client>);
    if (!taken) return original.apply(this, args);
    const callback = args[0] as Callback | undefined;
    if (!callback) return taken;
    return callBack(taken, (error, client) =>
      client ? callback(undefined, client, Reflect.get(client, 'release')) : callback(error, undefined, ignore),
    );
  };
}

function release(original: Method<Pool>): Method<Pool> {
  return function (...args) {
    const [client, , error] = args as [Client, unknown, unknown];
    const lending = driverGate() ? lendingOf(this) : lendings.get(this);
    if (!lending) return original.apply(this, args);
    return lending.giveBack(client, () => original.apply(this, args), error ? 'cuts' : 'keeps');
  };
}

export function hookPool(prototype: Pool): void {
  wrap(prototype, 'query', query);
  wrap(prototype, 'connect', connect);
  wrap(prototype, '_release', release);
}

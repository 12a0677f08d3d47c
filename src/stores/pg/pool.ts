// pg-pool. It serves a waiting caller from within another's `release`, so all that moves it runs outside any request.
import type { QueryGate } from '../../context/operation';
import { driverGate, runInContext } from '../../context/request-context';
import { callBack } from '../callback';
import { queryFrom, type SqlPool, type SqlServer } from '../sql/session';
import { type Method, wrap } from '../wrap';
import { answer, readCall } from './call';
import { knownSession, serverOf, sessionOf } from './connection';
import type { Callback, Client, Pg, Pool, QueryConfig } from './types';

/** The hooked copies of pg. Several may share one pg-pool, which also serves clients that we do not know. */
export const copies = new WeakMap<object, Pg>();
const servers = new WeakMap<Pool, SqlServer>();
const waiting = new WeakMap<Pool, Map<Promise<Client>, QueryGate>>();
const lentToRequests = new WeakSet<Client>();

function copyOf(pool: Pool): Pg | undefined {
  let prototype: object | null = pool.Client.prototype;
  while (prototype && !copies.has(prototype)) prototype = Reflect.getPrototypeOf(prototype);
  return prototype ? copies.get(prototype) : undefined;
}

function serverOfPool(pg: Pg, pool: Pool): SqlServer {
  const server = servers.get(pool) ?? serverOf({ Client: pool.Client, DatabaseError: pg.DatabaseError }, pool.options);
  servers.set(pool, server);
  return server;
}

function hasRoom(pool: Pool): boolean {
  return pool.waitingCount < pool.idleCount + pool.options.max - pool.totalCount;
}

function isBlocked(pool: Pool): boolean | undefined {
  const isMoving = pool.totalCount < pool.options.max || pool.idleCount > 0 || pool.waitingCount === 0;
  if (isMoving || pool._clients.some((client) => !client._connected)) return false;
  // Whoever else has a connection may give it back at any time.
  return pool._clients.every((client) => lentToRequests.has(client)) || undefined;
}

async function checkOut(pg: Pg, gate: QueryGate, pool: Pool, connect: () => Promise<Client>): Promise<Client> {
  const waiters = waiting.get(pool) ?? new Map<Promise<Client>, QueryGate>();
  const isServed = hasRoom(pool);
  const taken = runInContext(undefined, connect);
  if (!isServed) waiting.set(pool, waiters.set(taken, gate));
  const client = await (isServed ? gate.prepare(() => taken) : taken.finally(() => waiters.delete(taken)));
  lentToRequests.add(client);
  Object.assign(sessionOf(pg, client), { holder: gate, server: serverOfPool(pg, pool) });
  return client;
}

/** The first in line gets a new connection in place of one that was dropped, unless a newcomer is quicker. */
function expectConnection(pool: Pool): void {
  const [first] = waiting.get(pool) ?? [];
  if (!first || pool.totalCount >= pool.options.max) return;
  const [taken, gate] = first;
  void gate.prepare(async () => {
    let served = (): void => undefined;
    await new Promise<void>((resolve) => {
      pool.on('acquire', (served = resolve));
      taken.then(served, served);
    });
    pool.off('acquire', served);
  });
}

function asSqlPool(pg: Pg, pool: Pool, clients: WeakMap<object, Client>): SqlPool {
  return {
    server: serverOfPool(pg, pool),
    hasRoom: () => hasRoom(pool),
    isBlocked: () => isBlocked(pool),
    async take(gate) {
      const client = await checkOut(pg, gate, pool, () => pool.connect());
      const session = sessionOf(pg, client);
      const ignore = (): void => undefined;
      clients.set(session, client.on('error', ignore));
      return { session, release: (error) => client.off('error', ignore).release(error) };
    },
  };
}

function query(original: Method<Pool>): Method<Pool> {
  return function (...args) {
    const gate = driverGate();
    const pg = gate && copyOf(this);
    const call = pg && typeof (args[0] as QueryConfig | undefined)?.submit !== 'function' && readCall(args);
    if (!call) return original.apply(this, args);
    const { config, origin } = call;
    const clients = new WeakMap<object, Client>();
    const result = queryFrom(gate, asSqlPool(pg, this, clients), {
      text: config.text ?? '',
      values: config.values,
      origin,
      send: (session) => (clients.get(session) as Client).query(config),
    });
    return answer(call, result, { timeout: this.options.query_timeout, noError: undefined });
  };
}

function connect(original: Method<Pool>): Method<Pool> {
  return function (...args) {
    const gate = driverGate();
    const pg = gate && copyOf(this);
    if (!pg) return original.apply(this, args);
    const taken = checkOut(pg, gate, this, () => original.call(this) as Promise<Client>);
    const callback = args[0] as Callback | undefined;
    if (!callback) return taken;
    return callBack(taken, (error, client) =>
      client
        ? callback(undefined, client, Reflect.get(client, 'release'))
        : callback(error, undefined, () => undefined),
    );
  };
}

function release(original: Method<Pool>): Method<Pool> {
  return function (...args) {
    const [client, , error] = args as [Client, unknown, unknown];
    if (!lentToRequests.has(client) && !driverGate() && !waiting.has(this)) return original.apply(this, args);
    const session = knownSession(client);
    const giveBack = (): void => {
      lentToRequests.delete(client);
      if (session) session.holder = undefined;
      original.apply(this, args);
      expectConnection(this);
    };
    return session?.afterHeld(Boolean(error), giveBack) ? undefined : runInContext(undefined, giveBack);
  };
}

export function hookPool(prototype: Pool): void {
  wrap(prototype, 'query', query);
  wrap(prototype, 'connect', connect);
  wrap(prototype, '_release', release);
}

// postgres.js 3 and 4. A query starts in its `handle`, which passes it to its handler a moment later.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { awaitSite } from '../../context/call-site';
import type { QueryGate } from '../../context/operation';
import { driverGate, runInContext } from '../../context/request-context';
import type { Driver, DriverCopy, FileHook } from '../driver';
import { type Origin, originOfCall, queryOn, type SqlServer } from '../sql/session';
import { wrap } from '../wrap';
import { PoolTurn, Scope, serverOf } from './connection';
import { isFile, openFile } from './file';
import { HeldQuery } from './held-query';
import { isVersion4, parametersOf, type Probe, probe, textOf, valuesOf } from './own-query';
import type { Handler, Kit, Options, Postgres, Query, QueryClass, Sql } from './types';

interface Route extends Partial<Probe> {
  options: Options;
  server: SqlServer;
  handler: Handler;
  kit: Kit;
  /** Set for a pool of one connection, on which the app may begin a transaction by hand. */
  single?: PoolTurn;
}

const routes = new WeakMap<Handler, Promise<Route>>();
const awaiters = new WeakMap<Query, Promise<string | undefined>>();
const singles = new WeakMap<Options, PoolTurn>();
const scopes = new WeakMap<object, Scope>();

function isPools(query: Query, handler: Handler): boolean {
  return isVersion4(query) ? Object.hasOwn(handler, 'prototype') : String(handler).includes('CONNECTION_ENDED');
}

async function destinationOf(
  kit: Kit,
  query: Query,
  handler: Handler,
): Promise<Omit<Route, 'server' | 'kit'> & { isPool: boolean }> {
  if (isFile(query)) return openFile(kit, query, handler);
  const isPool = isPools(query, handler);
  const found = isPool && handler.options ? { options: handler.options } : await probe(kit, query, handler);
  return { ...found, isPool, handler };
}

async function findRoute(kit: Kit, query: Query, given: Handler): Promise<Route> {
  const { isPool, ...found } = await destinationOf(kit, query, given);
  const { options, handler } = found;
  const server = serverOf(kit, options);
  if (!isPool) return { ...found, server, kit };
  if (options.max === 1 && !singles.has(options)) singles.set(options, new PoolTurn(server, query, handler));
  return { options, server, handler, kit, single: singles.get(options) };
}

function scopeOf(server: SqlServer, state: { pid: number }): Scope {
  const scope = scopes.get(state) ?? new Scope(server, state);
  scopes.set(state, scope);
  return scope;
}

async function perform(gate: QueryGate, route: Route, query: Query, origin: Origin): Promise<void> {
  const { server, state, connection, options, handler, kit } = route;
  const begins = query.options.onexecute !== undefined;
  const scope = state && scopeOf(server, state);
  const single = begins ? undefined : route.single;
  const place = scope ?? single ?? new PoolTurn(server, query, handler);
  if (scope) scope.way = { like: query, handler, connection };
  if (single) single.handler = handler;
  const built: unknown[] = [];
  const text = textOf(query, options, built);
  const held = new HeldQuery(query, kit.sql.CLOSE);
  const send = (): void => (place instanceof PoolTurn ? place.send(query, handler) : handler(query));
  try {
    await queryOn(gate, place.session, {
      text,
      values: valuesOf(query),
      parameters: parametersOf(query, built) ?? [],
      origin: { ...origin, isPooled: !single },
      streams: query.cursorFn !== undefined || query.streaming,
      staysWhole: scope !== undefined || query.parts !== undefined,
      poolOfOne: options.max === 1 ? options : undefined,
      send: () => held.send(send),
      stop: () => held.stop(!place.session.tracker.inTransaction && place.session.locker !== gate),
    });
    if (begins && query.state) {
      const { session } = scopeOf(server, query.state);
      session.tracker.sync(false);
      session.tracker.pass(text);
    }
    held.pass();
  } catch (error) {
    held.fail(error as Error);
  }
}

function hook({ prototype }: QueryClass, loadKit: () => Kit | Promise<Kit>): void {
  let kit: Promise<Kit> | undefined;

  function hold(gate: QueryGate, query: Query, handler: Handler, origin: Origin): void {
    const find = async (): Promise<Route> => findRoute(await (kit ??= Promise.resolve().then(loadKit)), query, handler);
    const route = routes.get(handler) ?? gate.prepare(find);
    routes.set(handler, route);
    route.then(
      (found) => perform(gate, found, query, origin),
      // The server is out of reach, the transaction is over, or the file is missing. The driver says so in its own way.
      () => (routes.delete(handler), runInContext(undefined, () => handler(query))),
    );
  }

  wrap(
    prototype,
    'then',
    (original) =>
      function (...args) {
        const [resume] = args;
        if (!this.executed && typeof resume === 'function' && driverGate())
          awaiters.set(this, awaitSite(resume as () => void));
        return original.apply(this, args);
      },
  );
  wrap(
    prototype,
    'handle',
    (original) =>
      function (...args) {
        const { handler } = this;
        const gate = this.executed ? undefined : driverGate();
        // What the driver asks a new connection has a handler with none of its marks.
        if (gate && ('debug' in handler || 'options' in handler || isFile(this))) {
          const origin = originOfCall();
          void awaiters.get(this)?.then((source) => (origin.source ??= source));
          this.handler = Object.assign(() => hold(gate, this, handler, origin), handler);
        }
        return original.apply(this, args);
      },
  );
}

/** A client opens nothing until it is used. */
function kitOf(postgres: Postgres): Kit {
  return { postgres, sql: postgres({}) };
}

function hookFile(index: string): FileHook {
  const load = async (copy: DriverCopy): Promise<unknown> => {
    try {
      return copy.load(index);
    } catch {
      return import(pathToFileURL(join(copy.folder, index)).href);
    }
  };
  return ({ Query }: { Query: QueryClass }, copy) =>
    hook(Query, async () => {
      const loaded = (await load(copy)) as Postgres & { default?: Postgres };
      return kitOf(loaded.default ?? loaded);
    });
}

/** The module, or a client. */
function hookListed(value: object): boolean {
  const given = (Reflect.get(value, 'default') ?? value) as object;
  if (typeof given !== 'function' || !('PostgresError' in given)) return false;
  const kit = 'unsafe' in given ? { sql: given as unknown as Sql } : kitOf(given as unknown as Postgres);
  hook(kit.sql.unsafe('').constructor as unknown as QueryClass, () => kit);
  return true;
}

export const postgres: Driver = {
  name: 'postgres',
  versions: [3, 4],
  // The second is an ES module that the app may `require` from a folder where none was looked for.
  files: { 'cjs/src/query.js': hookFile('cjs/src/index.js'), 'src/index.js': hookListed },
  esmFiles: { 'src/query.js': hookFile('src/index.js') },
  hookListed,
};

// pg 8, and with it whatever is built on it.
import { driverGate, runInContext } from '../../context/request-context';
import { bindCallback, callBack } from '../callback';
import type { Driver } from '../driver';
import { hookListeners } from '../listeners';
import { hasQueued } from '../order';
import { queryOn } from '../sql/session';
import { type Method, ownerOf, wrap } from '../wrap';
import { answer, readCall } from './call';
import { knownSession, sessionOf } from './connection';
import { copies, hookPool } from './pool';
import { submit, type Submittable } from './submittable';
import type { Callback, Client, ClientClass, Pg, Pool, QueryConfig, QueryResult } from './types';
import { copyValues } from './values';

function query(pg: Pg, original: Method<Client>): Method<Client> {
  return function (...args) {
    const gate = driverGate();
    const session = sessionOf(pg, this);
    const first = args[0] as QueryConfig | undefined;
    // Behind another query, the driver too reads the values only later.
    const isFree = gate !== undefined && !hasQueued(gate, session);
    if (gate && typeof first?.submit === 'function') {
      const send = (): unknown => original.call(this, first);
      first.callback = bindCallback(first.callback ?? args.find((arg) => typeof arg === 'function'));
      if (isFree && first.values) first.values = copyValues(first.values);
      submit(gate, session, this, first as Submittable, send);
      return first;
    }
    const call = gate && readCall(args);
    if (!call) {
      session.pass(typeof first === 'string' ? first : first?.text);
      return original.apply(this, args);
    }
    const { config, origin } = call;
    if (isFree) config.values = copyValues(config.values);
    const result = queryOn(gate, session, {
      text: config.text ?? this.connection.parsedStatements[config.name ?? ''] ?? '',
      values: config.values,
      origin,
      send: () => original.call(this, config) as Promise<QueryResult>,
    });
    return answer(call, result, { timeout: this.connectionParameters.query_timeout, noError: null });
  };
}

/** A socket calls back in the context in which it was opened, for as long as it lives. So that must be no request's. */
function connect(pg: Pg, original: Method<Client>): Method<Client> {
  return function (...args) {
    const gate = driverGate();
    if (!gate) return original.apply(this, args);
    if (!this._connected) sessionOf(pg, this).holder = gate;
    const connecting = runInContext(undefined, () => original.call(this) as Promise<unknown>);
    const connected = gate.prepare(() => connecting);
    return args[0] ? callBack(connected, args[0] as Callback) : connected;
  };
}

function end(original: Method<Client>): Method<Client> {
  return function (...args) {
    if (!knownSession(this)?.afterHeld(true, () => void original.call(this))) return original.apply(this, args);
    // The caller does not wait: pg would not either, and a query that hangs may be why it ends the client.
    return args[0] ? callBack(Promise.resolve(), () => (args[0] as () => void)()) : Promise.resolve();
  };
}

function hook(pg: Pg): void {
  const client = ownerOf(pg.Client.prototype, '_pulseQueryQueue') ?? pg.Client.prototype;
  // pg-native has no socket of its own, and so none of what the hooks use.
  if ('_hasActiveQuery' in client) throw new Error('pg-native is not supported');
  if (!copies.has(client) || pg.DatabaseError) copies.set(client, pg);
  wrap(client as Client, 'query', (original) => query(pg, original));
  wrap(client as Client, 'connect', (original) => connect(pg, original));
  wrap(client as Client, 'end', end);
  hookListeners(client as Client, ({ _connected }) => _connected);
  const pool = pg.Pool && ownerOf(pg.Pool.prototype, '_release');
  if (pool) hookPool(pool as Pool);
}

function hookListed(value: object): boolean {
  const { Client, Pool, default: inner } = value as Partial<Pg> & { default?: object };
  const isClient = (one: object | undefined): boolean => one !== undefined && '_pulseQueryQueue' in one;
  if (isClient(value)) hook({ Client: value.constructor as ClientClass });
  else if (!isClient(Client?.prototype)) return inner !== undefined && inner !== value && hookListed(inner);
  else hook(Pool ? (value as Pg) : { Client: Client as ClientClass, Pool: { prototype: value as Pool } });
  return true;
}

const driver: Driver = { name: 'pg', versions: [8], files: { 'lib/index.js': hook }, hookListed };

export { driver as pg };

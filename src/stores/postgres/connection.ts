// The connections of postgres.js, as the shared SQL core sees them. Their sockets are out of reach, so none is cut.
import type { QueryFault } from '../../context/operation';
import { resetError } from '../../support/reset-error';
import { type OwnConnection, Session, serializationFailure, type SqlServer, within } from '../sql/session';
import { isVersion4, ownQuery, rowsOf } from './own-query';
import type { Connection, Handler, Kit, Options, Query } from './types';

/** Milliseconds that a query of ours waits for the app's pool, whose holders may be waiting for it. */
const POOL_PATIENCE = 2000;

function errorFor({ sql }: Kit, options: Options, fault: QueryFault['name'], command: string): Error {
  const { host, port, path } = options;
  const isVersion3 = !('query_timeout' in options);
  if (fault === 'reset' && isVersion3) return resetError();
  if (fault === 'conflict') return new sql.PostgresError({ ...serializationFailure(command), severity_local: 'ERROR' });
  const code = 'CONNECTION_CLOSED';
  const place = path ? { address: path } : { address: host[0], port: port[0] };
  const cause = fault === 'reset' ? { cause: resetError() } : {};
  return Object.assign(
    new Error(`write ${code} ${Object.values(place).join(':')}`),
    { code, errno: code },
    place,
    cause,
  );
}

function open({ postgres }: Kit, options: Options): OwnConnection {
  if (!postgres) throw new Error('only a client was listed');
  const quiet = { debug: false, onclose: undefined, onnotice: () => undefined, onparameter: undefined };
  const connection = { ...options.connection, application_name: 'express-api-monkey' };
  const own = { max: 1, min: 0, fetch_types: false, types: {}, no_subscribe: true, unref_sockets: true, connection };
  const sql = postgres({ ...options, ...quiet, ...own, parameters: {}, shared: { retries: 0, typeArrayMap: {} } });
  const like = sql.unsafe('');
  return {
    run: (text) => rowsOf(ownQuery(like, text, like.handler), like.handler),
    close: () => sql.end({ timeout: 0 }),
  };
}

export function serverOf(kit: Kit, options: Options): SqlServer {
  const { host, port, path, database, user, connection } = options;
  return {
    dialect: 'postgres',
    key: JSON.stringify([host, port, path, database, user, connection]),
    open: () => new Promise((resolve) => resolve(open(kit, options))),
    errorFor: (fault, command) => errorFor(kit, options, fault, command),
  };
}

/** Whichever connection the pool gives to one statement. Our BEGIN keeps it from the pool until our COMMIT. */
export class PoolTurn {
  readonly session: Session;
  private connection: Connection | undefined;
  private begins = false;
  private sent: Query | undefined;

  constructor(
    server: SqlServer,
    private readonly like: Query,
    /** For our own statements. It is the latest query's, since a file's works only while that file is there. */
    public handler: Handler,
  ) {
    this.session = new Session(server, {
      run: (text) => this.run(text),
      id: () => this.sent?.state?.pid,
      inTransaction: () => undefined,
    });
  }

  send(query: Query, handler: Handler): void {
    this.sent = query;
    const { onexecute } = query.options;
    // This is the BEGIN of version 3's `begin`, whose connection a fault has to give back.
    if (onexecute) query.options.onexecute = (connection) => onexecute((this.connection = connection));
    else if (this.connection) return void this.connection.execute(query);
    else if (this.begins) this.beginBefore(query);
    handler(query);
  }

  private async run(text: string): Promise<Record<string, unknown>[]> {
    const query = ownQuery(this.like, text, this.handler);
    const { connection } = this;
    if (connection) {
      this.connection = undefined;
      if (!isVersion4(query)) return rowsOf(query, () => connection.execute(query));
      connection.lease = null;
      return rowsOf(query, () => connection.simple(query, text));
    }
    if (text === 'BEGIN' && isVersion4(query)) this.begins = true;
    else if (text === 'BEGIN') {
      this.sent = query;
      query.options.onexecute = (taken) => void ((this.connection = taken).reserved = () => undefined);
      await rowsOf(query, this.handler);
    } else if (text !== 'COMMIT' || !this.begins) {
      return within(POOL_PATIENCE, rowsOf(query, this.handler), () => new Error('the pool is full'));
    }
    return [];
  }

  /** Version 4 names the connection just before it sends the query there. */
  private beginBefore(query: Query): void {
    const set = (connection: Connection): void => {
      void Object.defineProperty(query, 'connection', { value: connection, writable: true });
      const begin = ownQuery(query, 'BEGIN', this.handler);
      (this.connection = connection).lease = { kind: 'transaction' };
      rowsOf(begin, () => connection.simple(begin, 'BEGIN')).catch(() => undefined);
    };
    void Object.defineProperty(query, 'connection', { get: () => undefined, set, configurable: true });
  }
}

/** One connection that `begin` or `reserve` has taken. Each savepoint has a handler of its own. */
export class Scope {
  readonly session: Session;
  /** What the connection can be reached through for now. */
  way: { like: Query; handler: Handler; connection: Connection | undefined } | undefined;

  constructor(server: SqlServer, state: { pid: number }) {
    this.session = new Session(server, {
      run: async (text) => (this.way ? rowsOf(ownQuery(this.way.like, text, this.way.handler), this.way.handler) : []),
      isLent: true,
      id: () => state.pid,
      inTransaction: () => this.way?.connection && this.way.connection.status !== 'I',
    });
  }
}

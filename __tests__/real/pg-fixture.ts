// One PostgreSQL for a test file, and the small parts that the tests of the SQL drivers share.
import { scenario } from 'express-api-monkey/testing';
import pg from 'pg';
import { call, routes, visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { onceEmpty } from '../helpers/waiting';
import { cutter } from './cutter';
import { startPostgres } from './servers';

export const SELECT = 'select free from seats where id = 1';
export const UPDATE = 'update seats set free = free - 1 where id = 1';

const SCHEMA = `drop table if exists seats, bookings;
  create table seats (id int primary key, free int);
  create table bookings (who text, key text unique deferrable initially deferred);
  insert into seats values (1, 1), (2, 1);
  grant all on seats, bookings to app`;

/** `url` is that of a user with no special rights. */
export function usePostgres() {
  let server, admin;
  const db = {
    url: '',
    rows: async (text) => (await admin.query(text)).rows,
    reset: async () => void (await admin.query('delete from bookings; update seats set free = 1')),
    /**
     * Connections of the app's user that do not become idle. The server shows a session's new state, or that it was
     * cut, some time after the client knows, and our own connection may still be asking about locks.
     */
    busy: () =>
      onceEmpty(() => db.rows("select state, query from pg_stat_activity where usename = 'app' and state <> 'idle'")),
    /** Advisory locks that stay. */
    locks: () => onceEmpty(() => db.rows("select pid from pg_locks where locktype = 'advisory'")),
    pool(options = {}) {
      // A pool that closes idle connections would hide one that came back in a transaction.
      const pool = new pg.Pool({ connectionString: db.url, idleTimeoutMillis: 0, ...options });
      afterTest(() => pool.end());
      return pool;
    },
    async client(options = {}) {
      const client = new pg.Client({ connectionString: db.url, ...options });
      await client.connect();
      afterTest(() => client.end());
      return client;
    },
  };
  beforeAll(async () => {
    server = await startPostgres();
    admin = new pg.Pool({ connectionString: server.url });
    await admin.query('create user app');
    db.url = server.url.replace('//test@', '//app@');
  });
  beforeEach(() => admin.query(SCHEMA));
  afterAll(async () => {
    await admin?.end();
    await server?.stop();
  });
  return db;
}

/** A service with one route. What `handle` gives is the body, and what it throws is a 500 with the error's fields. */
export function shop(handle) {
  return routes(
    { service: 'shop', stores: true },
    {
      'GET /': async (req, res) => {
        try {
          const body = await handle(req.query.who, res);
          if (!res.headersSent) res.json(body ?? null);
        } catch (error) {
          res.status(500).json({ class: error.constructor.name, message: error.message, code: error.code });
        }
      },
    },
  );
}

export const queriesIn = (trace) =>
  trace.filter(({ store }) => store).map((step) => `${step.actor}: ${step.command} ${step.target ?? ''}`.trim());

/** Runs a scenario. Gives its queries, and each actor's body. */
export async function play(url, order, names = 'AB', options = {}) {
  const { trace, results } = await scenario({ ...visitors(url, names), order, ...options });
  const bodies = Object.entries<{ text }>(results).map(([name, { text }]) => [name, JSON.parse(text)]);
  return { trace, queries: queriesIn(trace), ...Object.fromEntries(bodies) };
}

export async function inTransaction(pool, work, begin = 'begin') {
  const client = await pool.connect();
  try {
    await client.query(begin);
    const result = await work(client);
    await client.query('commit');
    return result;
  } catch (error) {
    await client.query('rollback').catch(() => undefined);
    throw error;
  } finally {
    client.release();
  }
}

export const send = async (url, rule?) => JSON.parse((await call(url, rule && { 'x-monkey': rule })).text);

/** The database behind a relay that really ends the connection when an INSERT comes. */
export const cutting = (databaseUrl, fault) => cutter(databaseUrl, /insert/, fault);

import { once } from 'node:events';
import { int, mysqlTable } from 'drizzle-orm/mysql-core';
import { drizzle } from 'drizzle-orm/mysql2';
import { explore } from 'express-api-monkey/testing';
import knex from 'knex';
import mysql from 'mysql2';
import promises from 'mysql2/promise';
import { Sequelize } from 'sequelize';
import { call, onward, routes, visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { deferred, failureOf, onceEmpty, until } from '../helpers/waiting';
import { cutting, play, SELECT, send, shop, UPDATE } from './pg-fixture';
import { findOrCreate, optimisticLock } from './races';
import { startMariadb } from './servers';

const BOOK = "insert into bookings values ('A')";

let mariadb, admin;
const rows = async (text) => (await admin.query(text))[0];
const reset = () => rows('delete from bookings; update seats set free = 1').then(() => undefined);
const count = async () => (await rows('select * from bookings')).length;
/** Transactions that stay open. The server has short ones of its own. */
const open = () =>
  onceEmpty(
    async () => (await rows('show engine innodb status'))[0].Status.match(/^---TRANSACTION \S+ ACTIVE/gm) ?? [],
  );
const check = async () => expect(await rows(SELECT)).toEqual([{ free: 0 }]);

beforeAll(async () => {
  mariadb = await startMariadb();
  admin = promises.createPool({ uri: mariadb.url, multipleStatements: true });
  await rows(`create table seats (id int primary key, free int); insert into seats values (1, 1), (2, 1);
    create table bookings (who varchar(9)); create table orders (id int primary key)`);
});
beforeEach(reset);
afterAll(async () => {
  await admin?.end();
  await mariadb?.stop();
});

function createPool(options = {}) {
  const pool = mysql.createPool({ uri: mariadb.url, ...options });
  afterTest(() => pool.promise().end());
  return pool;
}

async function inTransaction(pool, work) {
  const connection = await pool.promise().getConnection();
  try {
    await connection.beginTransaction();
    await work(connection);
    await connection.commit();
    return 'committed';
  } catch (error) {
    await connection.rollback().catch(() => undefined);
    throw error;
  } finally {
    connection.release();
  }
}

describe('every statement is seen, as its own request’s', () => {
  const twice = (on, method) =>
    new Promise((resolve) => on[method](SELECT, () => on[method](UPDATE, () => resolve(null))));
  const connect = () => {
    const connection = mysql.createConnection(mariadb.url);
    afterTest(() => connection.destroy());
    return connection;
  };

  test.each([
    ['query on a pool of one', () => createPool({ connectionLimit: 1 }), (pool) => twice(pool, 'query')],
    ['execute on a pool of one', () => createPool({ connectionLimit: 1 }), (pool) => twice(pool, 'execute')],
    ['query on a shared connection', connect, (connection) => twice(connection, 'query')],
    ['execute on a shared connection', connect, (connection) => twice(connection, 'execute')],
    ["a connection of the request's own", () => undefined, () => twice(connect(), 'query')],
  ])('%s', async (_, make, work) => {
    const made = make();
    const { queries } = await play(await shop(() => work(made)), [
      'A: sql SELECT',
      'B: sql SELECT',
      'B: sql UPDATE',
      'A: sql UPDATE',
    ]);
    expect(queries.sort()).toEqual(['A: SELECT seats', 'A: UPDATE seats', 'B: SELECT seats', 'B: UPDATE seats']);
  });
});

test('a query that starts when it is awaited has the line that awaits it', async () => {
  const [orm, seats] = [drizzle(createPool().promise()), mysqlTable('seats', { free: int() })];
  const url = await shop(async () => {
    await orm.update(seats).set({ free: 0 });
    return orm.transaction(async (transaction) => await transaction.select().from(seats));
  });
  const { A, trace } = await play(url, [], 'A');
  expect(A).toEqual([{ free: 0 }, { free: 0 }]);
  const sources = trace.filter(({ target }) => target === 'seats').map(({ source }) => source);
  expect([...new Set(sources)]).toEqual(Array(2).fill(expect.stringMatching(/mysql2\.test\.ts:\d+$/)));
});

test('the forms of a call give the same in a run as outside one', async () => {
  const pool = createPool({ namedPlaceholders: true });
  const url = await shop(async () => {
    const seen = [];
    const connection = await pool.promise().getConnection();
    for (const one of [pool.promise(), connection]) {
      for (const method of ['query', 'execute']) {
        seen.push((await one[method]('select free from seats where id = :id', { id: 1 }))[0]);
        seen.push((await one[method]({ sql: 'select id from seats where id = ?', rowsAsArray: true }, [2]))[0]);
        seen.push(await one[method]('select * from nowhere').catch(({ code, sql }) => [code, sql]));
      }
      seen.push(await one.execute('select ?', [undefined]).catch(String));
    }
    const statement = await connection.prepare('select id from seats where id = ?');
    seen.push((await statement.execute([1]))[0], await connection.ping());
    await statement.close();
    connection.release();
    seen.push(await pool.query('select id from seats').stream().toArray());
    seen.push((await once(pool.query('select * from nowhere'), 'error'))[0].code);
    return seen;
  });
  const plain = await call(url);
  expect([plain.status, (await play(url, [], 'A')).A]).toEqual([200, JSON.parse(plain.text)]);
});

test('a fault after a stream reaches its reader, and rolls its transaction back', async () => {
  const [pool, shared] = [createPool({ connectionLimit: 1 }), mysql.createConnection(mariadb.url)];
  afterTest(() => shared.promise().end());
  const url = await shop(async (who) => {
    if (who === 'pool') return pool.query(SELECT).stream().toArray();
    await shared.promise().beginTransaction();
    await shared.promise().query(BOOK);
    return shared.query(SELECT).stream().toArray();
  });
  for (const who of ['pool', 'shared'])
    expect(await send(`${url}?who=${who}`, 'sql SELECT none/reset;after')).toMatchObject({ code: 'ECONNRESET' });
  expect([await open(), await send(`${url}?who=pool`)]).toEqual([[], [{ free: 1 }]]);
});

test.each(['release', 'end', 'destroy'])('a COMMIT that is not waited for goes before %s', async (ending) => {
  const pool = createPool();
  const url = await shop(async () => {
    const connection = await (ending === 'release'
      ? pool.promise().getConnection()
      : promises.createConnection(mariadb.url));
    await connection.beginTransaction();
    await connection.query(BOOK);
    connection.commit().catch(() => undefined);
    await connection[ending]();
  });
  await play(url, ['A: sql COMMIT'], 'A');
  expect(await count()).toBe(1);
});

test('two writes that read overlap', async () => {
  const pool = createPool().on('connection', (one) =>
    one.query('set session transaction isolation level read committed'),
  );
  const once = "insert into bookings select 'x' from dual where not exists (select * from bookings)";
  const url = await shop(async () => (await pool.promise().query<mysql.ResultSetHeader>(once))[0].affectedRows);
  const { A, B } = await play(url, ['A: sql INSERT', 'B: sql INSERT', 'A: sql COMMIT', 'B: sql COMMIT']);
  expect([A, B, await count(), await open()]).toEqual([1, 1, 2, []]);
});

test.each([
  ['a row lock', `${SELECT} for update`, 'do 0'],
  ['a named lock', "select get_lock('seat', 1000)", "do release_lock('seat')"],
])('a wait for %s is known, with no silence', async (_, lock, unlock) => {
  const pool = createPool();
  const url = await shop(() =>
    inTransaction(pool, async (connection) => {
      await connection.query(lock);
      if ((await connection.query(`${SELECT} for update`))[0][0].free > 0) await connection.query(UPDATE);
      await connection.query(unlock);
    }),
  );
  const patient = { settle: 200_000, timeout: 1_000_000, together: 0 };
  expect(await explore({ ...visitors(url), ...patient, setup: reset, check })).toMatchObject({
    complete: true,
    failures: [],
  });
});

test.each([
  ['Sequelize', findOrCreate],
  ['TypeORM', optimisticLock],
])('the race of %s is found', async (_, race) => {
  expect((await failureOf(explore(await race(mariadb.url)))).report.runs).toBeLessThanOrEqual(25);
});

describe.each(
  Object.entries({
    'pool.query': (uri) => {
      const pool = createPool({ uri });
      return () => pool.promise().query(BOOK);
    },
    'a transaction': (uri) => {
      const pool = createPool({ uri });
      return () => inTransaction(pool, (connection) => connection.query(BOOK));
    },
    Knex: (connection) => {
      const sql = knex({ client: 'mysql2', connection, log: { warn() {} } });
      afterTest(() => sql.destroy());
      return async () => await sql.raw(BOOK);
    },
    Sequelize: (url) => {
      const sequelize = new Sequelize(url, { logging: false });
      afterTest(() => sequelize.close());
      return () => sequelize.query(BOOK);
    },
  }),
)('through %s', (_, caller) => {
  test.each(['reset', 'close'])('%s gives what a real one gives, and the next request works', async (fault) => {
    const [really, injected] = [caller(await cutting(mariadb.url, fault)), caller(mariadb.url)];
    const real = await send(await shop(really));
    const url = await shop(() => injected().then(() => 'booked'));
    expect(real.message).toMatch(/ECONNRESET|Connection lost/);
    expect([await send(url, `sql INSERT none/${fault}`), await count(), await open()]).toEqual([real, 0, []]);
    expect([await send(url), await count()]).toEqual(['booked', 1]);
  });
});

test('conflict gives the error of a real deadlock, and rolls the transaction back as that does', async () => {
  const pool = createPool();
  const locked = deferred();
  const url = await shop(async (who) => {
    const connection = await pool.promise().getConnection();
    await connection.beginTransaction();
    await connection.query(BOOK);
    await connection.query('select * from seats where id = 2 for update');
    if (who)
      await until(
        async () => (locked.resolve(), (await rows('show engine innodb status'))[0].Status.includes('LOCK WAIT')),
      );
    const error = await connection.query(UPDATE).catch((error) => ({ ...error }));
    await connection.commit();
    connection.release();
    return error;
  });
  // The server gives up the lighter transaction.
  let real;
  await inTransaction(pool, async (connection) => {
    await connection.query(`insert into orders values (1), (2), (3), (4), (5), (6)`);
    await connection.query(UPDATE);
    real = send(`${url}?who=really`);
    await locked.promise;
    await connection.query('update seats set free = 0 where id = 2');
  });
  expect([await real, await count()]).toEqual([expect.objectContaining({ errno: 1213 }), 0]);
  expect([await send(url, 'sql UPDATE none/conflict'), await count()]).toEqual([await real, 0]);
});

test('a COMMIT whose answer is lost leaves the row written two services down', async () => {
  const pool = createPool();
  const store = await shop(() => inTransaction(pool, (connection) => connection.query(BOOK)));
  const relay = (name, next) => routes(name, { 'GET /': async (req) => ((await onward(req, next)).ok ? 200 : 502) });
  const { status } = await call(await relay('aggregator', await relay('orders', store)), {
    'x-monkey': 'sql COMMIT none/reset;after',
  });
  expect([status, await count(), await open()]).toEqual([502, 1, []]);
});

test('explore finds the double insert of a blind retry, and clears one with an idempotency key', async () => {
  const pool = createPool({ connectionLimit: 1 });
  const retrying = async (work) => ({
    ...visitors(await shop(() => inTransaction(pool, work).catch(() => inTransaction(pool, work))), 'A'),
    setup: () => rows('delete from orders').then(reset),
    check: async () => expect(await count()).toBe(1),
    inject: ['sql none/reset;after'],
  });
  await expect(explore(await retrying((one) => one.query(BOOK)))).rejects.toThrow(/sql COMMIT.*none\/reset;after/);
  const keyed = async (one) =>
    (await one.query('insert ignore into orders values (7)'))[0].affectedRows && one.query(BOOK);
  expect(await explore(await retrying(keyed))).toMatchObject({ complete: true, failures: [] });
});

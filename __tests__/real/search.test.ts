import { explore, scenario } from 'express-api-monkey/testing';
import pg from 'pg';
import { afterTest } from '../helpers/cleanup';
import { routes, visitors } from '../helpers/chains';
import { deferred, failureOf, sleep, until } from '../helpers/waiting';
import { startPostgres } from './servers';

let postgres, db;
beforeAll(async () => {
  postgres = await startPostgres();
  db = new pg.Client(postgres.url);
  await db.connect();
  await db.query('create table stock (n int); create table cash (n int); create table prices (n int)');
});
afterAll(async () => {
  await db?.end();
  await postgres?.stop();
});

const PRICES = 'select * from prices';
const stock = async () => (await db.query('select n from stock')).rows[0].n;
const statuses = ({ results }) => Object.values<Response>(results).map(({ status }) => status);
const firstFailure = async (options) => (await failureOf(explore(options))).report.failures[0];

/** Actors that each send one request to `handle(pool, who)`. */
async function shop(handle, { names = 'AB', ...poolOptions }: Record<string, unknown> = {}) {
  const pool = new pg.Pool({ connectionString: postgres.url, ...poolOptions });
  afterTest(() => pool.end());
  const url = await routes({ stores: true }, { 'GET /': (req) => handle(pool, req.query.who) });
  const setup = () =>
    db.query('delete from stock; delete from cash; insert into stock values (9); insert into cash values (0)');
  return { ...visitors(url, String(names)), setup, together: 0 };
}

async function transaction(pool, work) {
  const client = await pool.connect();
  try {
    await client.query('begin');
    await work(client);
    await client.query('commit');
    return 200;
  } catch (error) {
    await client.query('rollback');
    return error.code === '40P01' ? 409 : 500;
  } finally {
    client.release();
  }
}

async function takeOne(client, lock = '') {
  await client.query(PRICES);
  const { rows } = await client.query(`select n from stock ${lock}`);
  await client.query(PRICES);
  await client.query('update stock set n = $1', [rows[0].n - 1]);
}

const bothTook = async () => (await stock()) === 7;

async function readThrice(pool) {
  for (let time = 0; time < 3; time++) await pool.query(`${PRICES} where n = ${time}`);
}

test('exhaustive runs every order of queries that commute', async () => {
  const race = await shop(readThrice);
  expect(await explore({ ...race, exhaustive: true })).toEqual({ runs: 70, complete: true, failures: [] });
  // Each actor first, and cut after each of its steps.
  expect(await explore(race)).toEqual({ runs: 8, complete: true, failures: [] });
  expect(await explore({ ...race, independent: true })).toEqual({ runs: 2, complete: true, failures: [] });
});

test('the printed order leaves out the queries that commute, and replays', async () => {
  const race = { ...(await shop((pool) => takeOne(pool))), check: bothTook };
  const { order, trace } = await firstFailure(race);
  expect(order).toEqual([
    'A: GET /',
    'A: sql SELECT stock',
    'B: GET /',
    'B: sql SELECT stock',
    'B: sql UPDATE stock',
    'A: sql UPDATE stock',
  ]);
  expect(trace).toHaveLength(10);
  for (let time = 0; time < 5; time++) await expect(scenario({ ...race, order })).rejects.toThrow('check failed');
});

test('with all, each printed order comes once', async () => {
  const race = { ...(await shop((pool) => takeOne(pool))), check: bothTook, all: true };
  const orders = (await failureOf(explore(race))).report.failures.map(({ order }) => order.join());
  expect(orders.length).toBeGreaterThan(1);
  expect([...new Set(orders)]).toEqual(orders);
});

describe('a race in shared memory', () => {
  let count;
  const reset = () => void (count = 0);

  test('is found between queries that commute, and replays', async () => {
    const race = await shop(async (pool) => {
      await pool.query(PRICES);
      const before = count;
      await pool.query('select * from cash');
      count = before + 1;
    });
    const counting = { ...race, setup: reset, check: () => count === 2 };
    const { order } = await firstFailure(counting);
    expect(order).toContain('A: sql SELECT cash');
    for (let time = 0; time < 5; time++) await expect(scenario({ ...counting, order })).rejects.toThrow('check failed');
  });

  test('is found between the parallel queries of one request', async () => {
    const note = (pool, table, n) => pool.query(`select * from ${table}`).then(() => (count = n));
    const race = await shop((pool) => Promise.all([note(pool, 'cash', 1), note(pool, 'stock', 2)]), { names: 'A' });
    const { order } = await firstFailure({ ...race, setup: reset, check: () => count === 2 });
    expect(order).toEqual(['A: GET /', 'A: sql SELECT stock', 'A: sql SELECT cash']);
  });
});

test("an actor's own query is ordered with the last step of its request", async () => {
  const race = await shop(async (pool, who) => {
    if (who === 'A') return readThrice(pool);
    for (const n of [1, 2]) await pool.query('update stock set n = $1', [n]);
  });
  const A = (headers) => race.actors.A(headers).then(stock);
  const seen = new Set();
  await explore({ ...race, actors: { ...race.actors, A }, independent: true, check: (run) => seen.add(run.results.A) });
  expect(seen).toEqual(new Set([9, 1, 2]));
});

test('a deadlock in the database is an outcome, in which one side gets its error', async () => {
  const race = await shop(
    (pool, who) =>
      transaction(pool, async (client) => {
        for (const table of who === 'A' ? ['stock', 'cash'] : ['cash', 'stock'])
          await client.query(`update ${table} set n = n + 1`);
      }),
    // The first to wait is the victim only if the second comes within this time.
    { options: '-c deadlock_timeout=4s' },
  );
  const check = (run) => !statuses(run).includes(409);
  const { order, trace } = await firstFailure({ ...race, check });
  expect(order.filter((step) => step.endsWith('(blocks)'))).toHaveLength(1);
  expect(trace.flatMap(({ error }) => error ?? [])).toEqual(['40P01: deadlock detected']);
  await expect(scenario({ ...race, order, check })).rejects.toThrow('check failed');
  expect(await stock()).toBe(10);
});

describe('a full pool', () => {
  test('is a lock', async () => {
    const race = { ...(await shop((pool) => transaction(pool, takeOne), { max: 1 })), check: bothTook };
    expect(await explore(race)).toMatchObject({ complete: true, failures: [] });
  });

  test('that each request needs twice is a deadlock', async () => {
    const handle = (pool) => transaction(pool, () => pool.query(PRICES));
    const race = await shop(handle, { max: 2, connectionTimeoutMillis: 2000 });
    const { trace } = await firstFailure({ ...race, check: (run) => !statuses(run).includes(500) });
    expect(trace.map(({ error }) => error)).toContain('timeout exceeded when trying to connect');
  });
});

test('the connection that asks about locks is closed with the search', async () => {
  const asking = async () =>
    (await db.query("select from pg_stat_activity where query like '%pg_blocking_pids%' and pid <> pg_backend_pid()"))
      .rowCount;
  const race = await shop((pool) => transaction(pool, (client) => takeOne(client, 'for update')));
  await until(async () => (await asking()) === 0);
  let most = 0;
  const teardown = async () => (most = Math.max(most, await asking()));
  expect(await explore({ ...race, check: bothTook, teardown })).toMatchObject({ complete: true, failures: [] });
  expect(most).toBe(1);
  await until(async () => (await asking()) === 0);
});

test('a request that outlasts its search, with its pool full, opens no connection of ours', async () => {
  const [late, done] = [deferred(), deferred()];
  const handle = async (pool) => {
    const client = await pool.connect();
    void late.promise.then(async () => {
      const prices = pool.query(PRICES);
      await sleep(200);
      client.release();
      done.resolve(await prices);
    });
  };
  await explore(await shop(handle, { names: 'A', max: 1 }));
  late.resolve();
  await done.promise;
  const others = "select from pg_stat_activity where backend_type = 'client backend' and pid <> pg_backend_pid()";
  await until(async () => (await db.query(others)).rowCount === 1);
});

test.each([
  [1, false, 'only some of the one-after-another orders'],
  [4, false, 'every one-after-another order'],
  [10, true, 'every order with up to 1 interruption'],
  [30, true, 'every order with up to 2 interruptions'],
])('a budget of %i runs says how far it got', async (maxRuns, exhaustive, reach) => {
  jest.spyOn(process.stderr, 'write').mockReturnValue(true);
  const { complete, reason } = await explore({ ...(await shop(readThrice)), maxRuns, exhaustive });
  expect([complete, reason]).toEqual([false, `it used up maxRuns (${maxRuns}) with more left to try, after ${reach}`]);
});

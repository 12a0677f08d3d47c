import { once } from 'node:events';
import { explore } from 'express-api-monkey/testing';
import pg from 'pg';
import { call, visitors } from '../helpers/chains';
import { until } from '../helpers/waiting';
import { inTransaction, play, SELECT, shop, UPDATE, usePostgres } from './pg-fixture';

const db = usePostgres();
const BOOK = 'insert into bookings (who) values ($1)';
const bookers = async () => (await db.rows('select who from bookings')).map(({ who }) => who).join('');

describe('every statement is seen, as its own request’s', () => {
  const ORDER = ['A: sql SELECT', 'B: sql SELECT', 'B: sql UPDATE', 'A: sql UPDATE'];
  const SEEN = ['A: SELECT seats', 'A: UPDATE seats', 'B: SELECT seats', 'B: UPDATE seats'];
  const withCallbacks = (queryable) =>
    new Promise((resolve) => queryable.query(SELECT, () => queryable.query(UPDATE, resolve)));

  test('with callbacks on a pool of one', async () => {
    const pool = db.pool({ max: 1 });
    expect((await play(await shop(() => withCallbacks(pool)), ORDER)).queries.sort()).toEqual(SEEN);
  });

  test('with callbacks on one shared client', async () => {
    const client = await db.client();
    expect((await play(await shop(() => withCallbacks(client)), ORDER)).queries.sort()).toEqual(SEEN);
  });

  test('when a full pool hands its connection from one request to the next', async () => {
    const pool = db.pool({ max: 1 });
    const url = await shop(
      () => new Promise((end) => pool.connect((_, client, done) => withCallbacks(client).then(done).then(end))),
    );
    expect((await play(url, [])).queries.sort()).toEqual(SEEN);
  });

  test('and not what a request with no header sends on a connection that a run has opened', async () => {
    const pool = db.pool({ max: 1 });
    const url = await shop(async (who) => {
      await withCallbacks(pool);
      if (who === 'A') await call(`${url}?who=other`);
    });
    expect((await play(url, [], 'A')).queries).toEqual(SEEN.slice(0, 2));
  });

  test('after the response too, and check waits for it', async () => {
    const pool = db.pool();
    const url = await shop(async (who, res) => {
      res.json(null);
      await pool.query(SELECT);
      await pool.query(BOOK, [who]);
    });
    const check = async () => expect(await bookers()).toBe('BA');
    await play(url, ['B: sql INSERT', 'A: sql INSERT'], 'AB', { check });
  });
});

test('a step has its statement without the values, the line that sent it, and its error', async () => {
  const pool = db.pool();
  const { trace, A } = await play(
    await shop(() => pool.query("select 'sesame' from nowhere where id = $1", [7])),
    [],
    'A',
  );
  expect(A).toMatchObject({ class: 'DatabaseError', code: '42P01' });
  expect(trace.at(-1)).toMatchObject({
    store: 'sql',
    command: 'SELECT',
    target: 'nowhere',
    statement: 'select ? from nowhere where id = ?',
    source: expect.stringMatching(/pg\.test\.ts:\d+$/),
    error: expect.stringContaining('does not exist'),
  });
});

test('what sets up a connection is no step', async () => {
  const pool = db.pool({ onConnect: (client) => client.query(SELECT) });
  pool.on('connect', (client) => void client.query("set timezone = 'UTC'"));
  const url = await shop(async () => {
    await pool.query('set application_name = shop');
    await pool.query(UPDATE);
  });
  expect((await play(url, [], 'A')).queries).toEqual(['A: UPDATE seats']);
});

describe('statements that are sent without waiting', () => {
  test('keep their order on one connection', async () => {
    const client = await db.client();
    const url = await shop((who) => Promise.all([1, 2].map((n) => client.query(BOOK, [who + n]))).then(() => null));
    const seen = new Set();
    await explore({
      ...visitors(url),
      setup: db.reset,
      together: 0,
      check: async () => void seen.add(await bookers()),
    });
    expect([...seen].sort()).toEqual(['A1A2B1B2', 'A1B1A2B2', 'A1B1B2A2', 'B1A1A2B2', 'B1A1B2A2', 'B1B2A1A2']);
  });

  test('keep the values that they were given', async () => {
    const client = await db.client();
    const values = ['x'];
    const url = await shop(async () => {
      const sent = client.query({ text: BOOK, values });
      values[0] = 'y';
      await sent;
    });
    await play(url, [], 'A');
    expect(await bookers()).toBe('x');
  });

  test('keep their connection from the pool until they are sent', async () => {
    const pool = db.pool({ max: 1 });
    const url = await shop(async (who) => {
      const client = await pool.connect();
      await client.query('begin');
      await client.query(BOOK, [who]);
      void client.query(who === 'A' ? 'commit' : 'rollback');
      client.release();
    });
    const report = await explore({
      ...visitors(url),
      setup: db.reset,
      check: () => until(async () => (await bookers()) === 'A'),
    });
    expect(report.failures).toEqual([]);
  });

  test('are sent before their client ends', async () => {
    let ended;
    const url = await shop(async (who) => {
      const client = new pg.Client(db.url);
      await client.connect();
      ended = once(client, 'end');
      await client.query('begin');
      await client.query(BOOK, [who]);
      client.query('commit').catch(() => undefined);
      await client.end();
    });
    await play(url, ['A: sql COMMIT'], 'A');
    await ended;
    expect(await bookers()).toBe('A');
  });
});

describe('a wait for a lock is known, with no silence', () => {
  // Silence alone would take longer than the test may.
  const patient = { settle: 200_000, timeout: 1_000_000, setup: db.reset, together: 0 };

  test.each([
    ['a row lock', {}, 'select free from seats where id = 1 for update'],
    ['an advisory lock', {}, 'select pg_advisory_xact_lock(1)'],
    ['a full pool', { max: 1 }, SELECT],
  ])('%s', async (_, options, lock) => {
    const pool = db.pool(options);
    const url = await shop(async () => {
      await inTransaction(pool, async (client) => {
        await client.query(lock);
        if ((await client.query(SELECT)).rows[0].free > 0) await client.query(UPDATE);
      });
    });
    const check = async () => expect(await db.rows(SELECT)).toEqual([{ free: 0 }]);
    expect(await explore({ ...visitors(url), ...patient, check })).toMatchObject({ complete: true, failures: [] });
    const ours = "select from pg_stat_activity where application_name = 'express-api-monkey'";
    await until(async () => (await db.rows(ours)).length === 0);
  });

  test('a query that waits at a full pool', async () => {
    const pool = db.pool({ max: 1 });
    const url = await shop(async (who) => {
      if (who === 'B') return (await pool.query(SELECT)).rows[0].free;
      await inTransaction(pool, async (client) => [await client.query(UPDATE), await client.query(UPDATE)]);
    });
    const order = ['A: sql UPDATE', 'B: sql SELECT (blocks)', 'A: sql UPDATE #2', 'A: sql COMMIT'];
    expect((await play(url, order, 'AB', { settle: patient.settle, timeout: patient.timeout })).B).toBe(-1);
  });

  test('a deadlock is an outcome, in which one side gets its error', async () => {
    const pool = db.pool();
    const url = await shop((who) =>
      inTransaction(pool, async (client) => {
        for (const id of who === 'A' ? [1, 2] : [2, 1])
          await client.query('update seats set free = 0 where id = $1', [id]);
      }),
    );
    const check = ({ results: { A, B } }) => expect(A.text + B.text).toBe('nullnull');
    await expect(explore({ ...visitors(url), ...patient, check })).rejects.toThrow('40P01');
  });
});

import { once } from 'node:events';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { explore } from 'express-api-monkey/testing';
import pg from 'pg';
import { from as copyFrom, to as copyTo } from 'pg-copy-streams';
import Cursor from 'pg-cursor';
import QueryStream from 'pg-query-stream';
import { call, visitors } from '../helpers/chains';
import { until } from '../helpers/waiting';
import { inTransaction, play, shop, usePostgres } from './pg-fixture';

const db = usePostgres();
const SELECT = 'select free from seats where id = 1';
const UPDATE = 'update seats set free = free - 1 where id = 1';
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

describe('cursors, streams, COPY and LISTEN go on working', () => {
  const ALL = 'select id from seats order by id';
  test.each([
    [
      'a cursor',
      ['SELECT seats', 'UPDATE seats'],
      [1, 2],
      async (client, pool) => {
        const cursor = client.query(new Cursor(ALL));
        const first = await cursor.read(1);
        await pool.query(UPDATE);
        const rest = await cursor.read(5);
        await cursor.close();
        return [...first, ...rest].map(({ id }) => id);
      },
    ],
    [
      'a cursor that is closed unread',
      ['SELECT seats', 'UPDATE seats'],
      1,
      async (client) => {
        await client.query(new Cursor(ALL)).close();
        return (await client.query(UPDATE)).rowCount;
      },
    ],
    [
      'a cursor that fails',
      ['SELECT nowhere'],
      '42P01',
      (client) =>
        client
          .query(new Cursor('select * from nowhere'))
          .read(1)
          .catch(({ code }) => code),
    ],
    [
      'a stream',
      ['SELECT seats', 'UPDATE seats'],
      [1, 2],
      async (client, pool) => {
        const ids = [];
        const stream = client.query(new QueryStream(ALL, [], { batchSize: 1 })).on('data', ({ id }) => ids.push(id));
        await new Promise((resolve) => stream.on('end', () => resolve(pool.query(UPDATE))));
        return ids;
      },
    ],
    [
      'a query with events',
      ['SELECT seats'],
      [1, 2],
      async (client) => {
        const ids = [];
        await once(
          client.query(new pg.Query(ALL)).on('row', ({ id }) => ids.push(id)),
          'end',
        );
        return ids;
      },
    ],
    [
      'COPY',
      ['COPY bookings', 'COPY bookings'],
      'x\ny\n',
      async (client) => {
        await pipeline(Readable.from(['x\n', 'y\n']), client.query(copyFrom('copy bookings (who) from stdin')));
        return text(client.query(copyTo('copy bookings (who) to stdout')));
      },
    ],
    [
      'LISTEN',
      ['LISTEN', 'NOTIFY'],
      'sold',
      async (client, pool) => {
        await client.query('listen news');
        const [[{ payload }]] = await Promise.all([once(client, 'notification'), pool.query("notify news, 'sold'")]);
        return payload;
      },
    ],
  ])('%s', async (_, steps, result, work) => {
    const pool = db.pool();
    const url = await shop(async () => {
      const client = await pool.connect();
      return work(client, pool).finally(() => client.release());
    });
    const { A, queries } = await play(url, [], 'A');
    expect([A, queries]).toEqual([result, steps.map((step) => `A: ${step}`)]);
  });
});

test('the forms of a call give the same in a run as outside one', async () => {
  const [pool, client] = [db.pool(), await db.client()];
  class Built {
    get text() {
      return 'select $1::int as n from seats';
    }
    values = [4];
  }
  const called = (send) => new Promise((resolve) => send((error, result) => resolve([String(error), result?.rows])));
  const url = await shop(async () => {
    const seen = [];
    for (const one of [pool, client]) {
      seen.push((await one.query(new Built())).rows);
      seen.push((await one.query({ name: 'named', text: SELECT, rowMode: 'array' })).rows);
      seen.push((await one.query(`${SELECT}; ${SELECT}`)).length);
      seen.push(await called((callback) => seen.push(one.query(SELECT, [], callback))));
      seen.push(await called((callback) => one.query('nonsense', callback)));
      seen.push(await one.query(SELECT, 'no list').catch(String));
    }
    seen.push((await client.query({ name: 'named' })).rows);
    seen.push(await called((callback) => client.query({ text: SELECT, callback })));
    seen.push(await (async () => client.query(null))().catch(String));
    return seen;
  });
  const plain = await call(url);
  expect([plain.status, (await play(url, [], 'A')).A]).toEqual([200, JSON.parse(plain.text)]);
});

describe('a wait for a lock is known, with no silence', () => {
  // Silence alone would take longer than the test may.
  const patient = { settle: 200_000, timeout: 1_000_000, setup: db.reset, together: 0 };

  test.each([
    ['a row lock', 'select free from seats where id = 1 for update'],
    ['an advisory lock', 'select pg_advisory_xact_lock(1)'],
  ])('%s', async (_, lock) => {
    const pool = db.pool();
    const url = await shop(async (who) => {
      await inTransaction(pool, async (client) => {
        await client.query(lock);
        if ((await client.query(SELECT)).rows[0].free > 0) await client.query(UPDATE);
      });
      await pool.query(BOOK, [who]);
    });
    const check = async () => expect(await db.rows(SELECT)).toEqual([{ free: 0 }]);
    expect(await explore({ ...visitors(url), ...patient, check })).toMatchObject({ complete: true, failures: [] });
    const ours = "select from pg_stat_activity where application_name = 'express-api-monkey'";
    await until(async () => (await db.rows(ours)).length === 0);
  });

  test('a full pool', async () => {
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

import pg from 'pg';
import { call } from '../helpers/chains';
import { checkpoint } from 'express-api-monkey';
import { deferred } from '../helpers/waiting';
import { inTransaction, play, shop, usePostgres } from './pg-fixture';

const db = usePostgres();
const BOOK = 'insert into bookings select $1, $2 where not exists (select from bookings where who = $1) returning who';
const book = (queryable, who = 'same', key = null) =>
  queryable.query(BOOK, [who, key]).then(({ command, rows }) => ({ command, rows }));
const count = async () => (await db.rows('select from bookings')).length;
const OVERLAP = ['A: sql INSERT', 'B: sql INSERT', 'A: sql COMMIT', 'B: sql COMMIT'];

const WAYS = {
  'pool.query': (pool) => book(pool),
  'a client from a pool': async (pool) => {
    const client = await pool.connect();
    return book(client).finally(() => client.release());
  },
  'a client that is given back at once': async (pool) => {
    const client = await pool.connect();
    const booked = book(client);
    client.release();
    return booked;
  },
  "a client of the request's own": async () => {
    const client = new pg.Client(db.url);
    await client.connect();
    return book(client).finally(() => client.end());
  },
};

test.each(Object.entries(WAYS))('two overlap on %s, and the caller gets its usual result', async (_, way) => {
  const pool = db.pool();
  const { A, B } = await play(await shop(() => way(pool)), OVERLAP);
  expect([A, B]).toEqual(Array(2).fill({ command: 'INSERT', rows: [{ who: 'same' }] }));
  expect([await count(), await db.busy()]).toEqual([2, []]);
});

test.each([
  ['the statement', 'insert into seats select id, 0 from seats'],
  ['its commit', "insert into bookings select 'x', 'same' from seats"],
])('an error of %s reaches the caller as it does outside a run', async (_, statement) => {
  const client = db.pool({ max: 1 });
  const url = await shop(() => client.query(statement));
  const plain = JSON.parse((await call(url)).text);
  expect([plain.code, (await play(url, [], 'A')).A]).toEqual(['23505', plain]);
  expect([await count(), await db.busy()]).toEqual([0, []]);
});

test('there is no COMMIT of ours in a transaction, or for a plain write', async () => {
  const pool = db.pool();
  const url = await shop(async () => {
    await inTransaction(pool, (client) => book(client));
    await pool.query('update seats set free = 0');
  });
  expect((await play(url, [], 'A')).queries).toEqual([
    'A: BEGIN',
    'A: INSERT bookings',
    'A: COMMIT',
    'A: UPDATE seats',
  ]);
});

test.each([
  ['connected', () => db.client()],
  ['taken from a pool', () => db.pool().connect()],
])('no transaction is opened on a client that was %s for all requests', async (_, open) => {
  const client = await open();
  const { queries } = await play(await shop(() => book(client)), ['A: sql INSERT', 'B: sql INSERT']);
  client.release?.();
  expect([queries.sort(), await count()]).toEqual([['A: INSERT bookings', 'B: INSERT bookings'], 1]);
});

test('a transaction that was begun outside the run is not committed', async () => {
  const pool = db.pool({ max: 1 });
  await pool.query('begin');
  await play(await shop(() => book(pool)), [], 'A');
  await pool.query('rollback');
  expect(await count()).toBe(0);
});

test('nothing slips into our transaction if the client turns out to be shared', async () => {
  const client = new pg.Client(db.url);
  const rolledBack = deferred();
  const url = await shop(async (who) => {
    if (who === 'other') return client.query('rollback').then(rolledBack.resolve);
    if (who === 'B')
      return checkpoint('intrude')
        .then(() => call(`${url}?who=other`))
        .then(() => checkpoint('done'));
    await client.connect();
    return book(client).finally(() => client.end());
  });
  const { A } = await play(url, ['A: sql INSERT', 'B: intrude', 'B: done', 'A: sql COMMIT']);
  await rolledBack.promise;
  expect([A.rows, await count()]).toEqual([[{ who: 'same' }], 1]);
});

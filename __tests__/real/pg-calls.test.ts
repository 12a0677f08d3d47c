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
import { node } from '../helpers/processes';
import { play, SELECT, send, shop, UPDATE, usePostgres } from './pg-fixture';
import { relayed } from './relay';

const db = usePostgres();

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

describe('a fault after the statement reaches the caller', () => {
  const INSERT = "insert into bookings values ('x')";
  const readAll = async (cursor) => cursor.read(5).finally(() => cursor.close());
  const WAYS = {
    'COPY FROM': (client) => pipeline(Readable.from(['x\n']), client.query(copyFrom('copy bookings (who) from stdin'))),
    'COPY TO': (client) => text(client.query(copyTo(`copy (${INSERT} returning who) to stdout`))),
    'a query with a callback': (client) =>
      new Promise((resolve, reject) =>
        client.query(new pg.Query(INSERT, (error) => (error ? reject(error) : resolve(0)))),
      ),
    'a query with events': (client) => once(client.query(new pg.Query(INSERT)), 'end'),
    'a cursor': (client) => readAll(client.query(new Cursor(`${INSERT} returning who`))),
    'a cursor with no rows': (client) => readAll(client.query(new Cursor(INSERT))),
    'a stream': (client) => client.query(new QueryStream(`${INSERT} returning who`)).toArray(),
  };
  const count = async () => (await db.rows('select from bookings')).length;

  test.each(Object.entries(WAYS))('%s, and its blind retry is found', async (_, work) => {
    const pool = db.pool({ max: 1 });
    const attempt = async () => {
      const client = await pool.connect();
      await work(client).finally(() => client.release());
    };
    const url = await shop(() => attempt().catch(attempt));
    const check = async () => (await count()) === 1;
    const race = { ...visitors(url, 'A'), setup: db.reset, check, inject: ['sql none/reset;after'], together: 0 };
    await expect(explore(race)).rejects.toThrow('none/reset;after');
    expect(await db.busy()).toEqual([]);
  });

  test.each(Object.entries(WAYS))('%s, in a transaction on a shared client', async (name, work) => {
    const client = await db.client();
    const url = await shop(async () => {
      await client.query('begin');
      await work(client).finally(() => client.query('rollback').catch(() => undefined));
    });
    const rule = `sql ${name.startsWith('COPY') ? 'COPY' : 'INSERT'} 20/reset;after`;
    expect(await send(url, rule)).toMatchObject({ code: 'ECONNRESET' });
    expect([await db.busy(), await count(), (await client.query(SELECT)).rows]).toEqual([[], 0, [{ free: 1 }]]);
  });
});

test('values that are changed after the call are sent as outside a run', async () => {
  const client = await db.client();
  const TEXT =
    'select $1::jsonb as object, $2::timestamptz as date, $3::jsonb[] as list, $4::bytea as bytes from seats';
  const sendChanging = (send) => {
    const [object, date, bytes] = [{ n: 1 }, new Date(0), Buffer.from('a')];
    const result = send([object, date, [object, null], bytes]);
    object.n = 2;
    date.setFullYear(2000);
    bytes.fill(0);
    return result;
  };
  const url = await shop(async () => [
    (await sendChanging((values) => client.query(TEXT, values))).rows[0],
    (await sendChanging((values) => once(client.query(new pg.Query(TEXT, values)), 'end')))[0].rows[0],
  ]);
  const row = {
    object: { n: 1 },
    date: new Date(0).toJSON(),
    list: [{ n: 1 }, null],
    bytes: Buffer.from('a').toJSON(),
  };
  expect(await send(url)).toEqual([row, row]);
  expect((await play(url, [], 'A')).A).toEqual([row, row]);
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

test.each([
  ['pg', 'pg'],
  ['a pool of pg', 'pool'],
  ['postgres', 'postgres'],
  ['a client of postgres', 'sql'],
])('%s is hooked from a list where it cannot be found, as in a bundle', async (_, listed) => {
  const { stdout, stderr } = await node(`
    const real = require('node:module').createRequire(${JSON.stringify(__filename)});
    const [pg, postgres] = [real('pg'), real('postgres3')];
    for (const file of Object.keys(require.cache)) delete require.cache[file];
    const [pool, sql] = [new pg.Pool({ connectionString: '${db.url}' }), postgres('${db.url}')];
    const monkey = require('express-api-monkey')({ stores: [${listed}] });
    const codeOf = (query) => query.then(() => 'none', ({ code }) => code);
    const app = require('express')().use(monkey, async (req, res) => {
      res.send([await codeOf(pool.query('${SELECT}')), await codeOf(sql.unsafe('${SELECT}'))].join());
    });
    const request = require('supertest')(app).get('/').set('x-monkey', 'sql SELECT seats none/conflict');
    request.then(({ text }) => console.log(text)).finally(() => Promise.all([pool.end(), sql.end()]));
  `);
  expect([stdout, stderr]).toEqual([['pg', 'pool'].includes(listed) ? '40001,none\n' : 'none,40001\n', '']);
});

test('in a run, a statement that fails ends only when the server has let go of its locks', async () => {
  // The server's word that it is ready, in a failed transaction.
  const READY = Buffer.from('Z\0\0\0\x05E');
  let isReady = false;
  const connectionString = await relayed(db.url, {
    down(data, near) {
      if (!data.subarray(-READY.length).equals(READY)) return void near.write(data);
      near.write(data.subarray(0, -READY.length));
      setTimeout(() => ((isReady = true), near.write(READY)), 100);
    },
  });
  const client = await db.client({ connectionString });
  const service = await shop(async () => {
    await client.query('begin');
    const seen = await client.query('select 1 / 0').catch(({ code }) => [code, isReady]);
    await client.query('rollback');
    return seen;
  });
  expect((await play(service, [], 'A')).A).toEqual(['22012', true]);
});

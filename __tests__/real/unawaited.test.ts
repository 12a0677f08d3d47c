import { explore, scenario } from 'express-api-monkey/testing';
import { call, onward, routes } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { failureOf, PATIENCE } from '../helpers/waiting';
import { SELECT, usePostgres } from './pg-fixture';
import { CLIENTS } from './redis/clients';
import { startRedis } from './servers';

const db = usePostgres();
let server;
beforeAll(async () => (server = await startRedis()));
afterAll(() => server?.stop());

const onRedis = (redis) => ({ write: (n) => redis.set('n', `${n}`), read: async () => Number(await redis.get('n')) });
const STORES = {
  ioredis: async () => onRedis((await CLIENTS['ioredis 6'](server.url)).raw),
  redis: async () => onRedis((await CLIENTS['redis 6'](server.url)).raw),
  async pg() {
    const client = await db.client();
    return {
      write: (n) => client.query('update seats set free = $1 where id = 1', [n]),
      read: async () => (await client.query(SELECT)).rows[0].free,
    };
  },
};

/** `/put` writes 2 and answers without waiting for that. */
async function serve({ write, read }, put = async (): Promise<unknown> => void write(2)) {
  const pool = db.pool();
  const url = await routes(
    { service: 'store', stores: true },
    {
      'GET /put': async () => void (await put()),
      'GET /get': async (req, res) => void res.json(await read()),
      'GET /mark': async () => void (await pool.query('select from bookings')),
    },
  );
  const get = async (path, headers) => (await call(url + path, headers)).text;
  const options = { setup: async () => void (await write(1)), together: 0, timeout: PATIENCE, maxRuns: 500 };
  return { url, get, options, putThenGet: (headers) => get('/put', headers).then(() => get('/get', headers)) };
}

/** What the actor A can get. */
async function resultsOf(race) {
  const seen = new Set();
  const report = await explore({ ...race, check: ({ results }) => void seen.add(results.A) });
  expect([report.complete, report.blindSpots]).toEqual([true, undefined]);
  return [...seen].sort();
}

describe.each(Object.entries(STORES))('a write on a shared %s client that is not waited for', (name, open) => {
  test('stays ahead of the request that follows its answer', async () => {
    const { options, putThenGet } = await serve(await open());
    expect(await resultsOf({ ...options, actors: { A: putThenGet } })).toEqual(['2']);
  });

  test("holds up no other actor's request", async () => {
    const { options, get } = await serve(await open());
    const actors = { A: (headers) => get('/get', headers), B: (headers) => get('/put', headers) };
    const readFirst = name === 'pg' ? ['A: sql SELECT', 'B: sql UPDATE'] : ['A: redis GET', 'B: redis SET'];
    const { results } = await scenario({ ...options, actors, order: ['B: GET /put', 'A: GET /get', ...readFirst] });
    expect(results.A).toBe('1');
  });
});

test('the order is kept through a service in front, and for a write after another step', async () => {
  const [store, pool] = [await STORES.ioredis(), db.pool()];
  const { url, options } = await serve(store, async () => {
    void store.write(3);
    await pool.query(SELECT);
    void store.write(2);
  });
  const front = await routes('front', {
    'GET /:path': async (req, res) => void res.send((await onward(req, `${url}/${req.params.path}`)).text),
  });
  const A = (headers) => call(`${front}/put`, headers).then(async () => (await call(`${front}/get`, headers)).text);
  expect(await resultsOf({ ...options, actors: { A } })).toEqual(['2']);
});

test('a race with a third request is still found, and replays', async () => {
  const store = await STORES.ioredis();
  const { options, putThenGet } = await serve(store);
  const other = await routes({ service: 'other', stores: true }, { 'GET /': async () => void (await store.write(5)) });
  const race = { ...options, actors: { A: putThenGet, B: (headers) => call(other, headers) } };
  expect(await resultsOf(race)).toEqual(['2', '5']);
  const check = ({ results }) => results.A === '2';
  const { report } = await failureOf(explore({ ...race, check }));
  await expect(scenario({ ...race, check, order: report.failures[0].order })).rejects.toThrow('check failed');
});

test('the later request goes on until it needs the connection, and that order replays', async () => {
  const [store, other] = [await STORES.ioredis(), await STORES.ioredis()];
  const { options, putThenGet } = await serve({ ...store, read: async () => [await other.read(), await store.read()] });
  const race = { ...options, actors: { A: putThenGet } };
  expect(await resultsOf(race)).toEqual(['[1,2]', '[2,2]']);
  const check = ({ results }) => results.A === '[2,2]';
  const { report } = await failureOf(explore({ ...race, check }));
  await expect(scenario({ ...race, check, order: report.failures[0].order })).rejects.toThrow('check failed');
});

describe('the read may still come first', () => {
  test('if a parallel call led to it', async () => {
    const [store, pool] = [await STORES.ioredis(), db.pool()];
    const { options, get } = await serve(store, () => pool.query(SELECT).then(() => void store.write(2)));
    const A = async (headers) =>
      (await Promise.all([get('/put', headers), get('/mark', headers).then(() => get('/get', headers))]))[1];
    expect(await resultsOf({ ...options, actors: { A } })).toEqual(['1', '2']);
  });

  test('if the write hangs on a step that the answer does not wait for', async () => {
    const [store, pool] = [await STORES.ioredis(), db.pool()];
    const { options, putThenGet } = await serve(store, () => {
      void pool.query('select from bookings').then(() => store.write(2));
      return pool.query(SELECT);
    });
    expect(await resultsOf({ ...options, actors: { A: putThenGet } })).toEqual(['1', '2']);
  });

  test('on another connection, or on a pool', async () => {
    const pool = await require('redis').createClientPool({ url: server.url }).connect();
    afterTest(() => pool.close());
    const [one, two] = [await STORES.ioredis(), await STORES.ioredis()];
    for (const store of [{ write: one.write, read: two.read }, onRedis(pool)]) {
      const { options, putThenGet } = await serve(store);
      expect(await resultsOf({ ...options, actors: { A: putThenGet } })).toEqual(['1', '2']);
    }
  });
});

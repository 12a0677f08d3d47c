// `observe: 'auto'` on races that change only what is stored, and on correct code that leaves noise there.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { explore } from 'express-api-monkey/testing';
import { Redis } from 'ioredis';
import { MongoClient } from 'mongodb6';
import pg from 'pg';
import { createClient as createClient4 } from 'redis4';
import { call, routes } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { start } from '../helpers/processes';
import { failureOf, PATIENCE } from '../helpers/waiting';
import { startMongo } from './mongo/stand-in';
import { startPostgres, startRedis } from './servers';

let postgres, redis, pool;
beforeAll(async () => {
  [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
  pool = new pg.Pool({ connectionString: postgres.url });
  await pool.query(`
    CREATE TABLE seats (id serial PRIMARY KEY, "left" int, updated_at timestamptz DEFAULT now());
    CREATE TABLE orders (id serial PRIMARY KEY, buyer text, token uuid DEFAULT gen_random_uuid(), at timestamptz DEFAULT now());
    CREATE TABLE items (id bigserial PRIMARY KEY, owner int REFERENCES orders, buyer text)`);
});
afterAll(() => pool.end().then(() => Promise.all([postgres.stop(), redis.stop()])));

async function race(handle, setup?) {
  const url = await routes({ service: 'shop', stores: true }, { 'GET /': (req, res) => handle(req.query, res) });
  const actor = (who) => (headers, id) => call(`${url}?who=${who}&id=${id}`, headers);
  return { actors: { A: actor('A'), B: actor('B') }, setup, observe: 'auto' as const, together: 1, timeout: PATIENCE };
}

const one = async (text, values?) => (await pool.query(text, values)).rows[0];
const differenceIn = async (options) => (await failureOf(explore(options))).report.failures[0].error.message;

async function expectCleared(options) {
  const { complete, reason, blindSpots } = await explore(options);
  expect({ complete, reason, blindSpots }).toEqual({ complete: true });
}

describe.each([
  [
    'resets the row',
    () => pool.query('TRUNCATE seats; INSERT INTO seats VALUES (1, 1)').then(() => 1),
    'is 0, .* gives -1$',
  ],
  [
    'makes a new row',
    async () => (await one('INSERT INTO seats VALUES (nextval($1) + 9, 1) RETURNING id', ['seats_id_seq'])).id,
    'is 0, .* gives -1$',
  ],
  [
    'leaves the count as it is',
    async () => (await one('INSERT INTO seats VALUES (5, 900) ON CONFLICT DO NOTHING'), 5),
    'is 8\\d\\d, ',
  ],
])('where setup %s', (_name, setup, words) => {
  test('a lost update is found', async () => {
    const sell = async ({ id }) => {
      const { left } = await one('SELECT "left" FROM seats WHERE id = $1', [id]);
      await one('UPDATE seats SET "left" = $1, updated_at = now() WHERE id = $2', [left - 1, id]);
    };
    expect(await differenceIn(await race(sell, setup))).toMatch(new RegExp(`^\`seats.left\` ${words}`));
  });

  test('its repair is cleared', async () => {
    const sell = async ({ id }) => {
      await one('SELECT "left" FROM seats WHERE id = $1', [id]);
      await one('UPDATE seats SET "left" = "left" - 1, updated_at = now() WHERE id = $1', [id]);
    };
    await expectCleared(await race(sell, setup));
  });
});

describe.each([
  ['start again', 'TRUNCATE orders, items RESTART IDENTITY'],
  ['go on', 'TRUNCATE orders, items'],
])('where generated ids %s in each run', (_name, reset) => {
  const setup = () => pool.query(reset).then(() => 0);
  const order =
    (findId) =>
    async ({ who }, res) => {
      const made = await one('INSERT INTO orders (buyer) VALUES ($1) RETURNING *', [who]);
      const item = await one('INSERT INTO items (owner, buyer) VALUES ($1, $2) RETURNING id', [
        await findId(made),
        who,
      ]);
      res.json({ ...made, itemId: item.id, link: `/items/${item.id}` });
    };

  test('a reference to one is no difference', async () =>
    expectCleared(
      await race(
        order(({ id }) => id),
        setup,
      ),
    ));

  test("a reference to the other actor's row is one", async () => {
    const latest = async () => (await one('SELECT max(id) FROM orders')).max;
    expect(await differenceIn(await race(order(latest), setup))).toMatch(/`items.owner` is \d+/);
  });
});

describe.each<[string, () => Promise<(...command) => Promise<unknown>>]>([
  [
    'ioredis with a key prefix',
    async () => {
      const client = new Redis(redis.url, { keyPrefix: 'app:' });
      afterTest(() => client.quit());
      return (name, ...args) => client[name](...args);
    },
  ],
  [
    'redis 4',
    async () => {
      const client = await createClient4({ url: redis.url }).connect();
      afterTest(() => client.quit());
      return (name, key, ...args) => client.sendCommand([name, `app:${key}`, ...args].map(String));
    },
  ],
])('%s', (_name, connect) => {
  test('a lost update in a hash is found', async () => {
    const send = await connect();
    const count = async ({ id }) =>
      void (await send('hset', `page:${id}`, 'views', Number(await send('hget', `page:${id}`, 'views')) + 1));
    expect(await differenceIn(await race(count, randomUUID))).toMatch(/^`app:page:[\w-]+\.views` is 1, .* gives 2$/);
  });

  test('a lost extension of an expiry is found', async () => {
    const send = await connect();
    const extend = async () => void (await send('expire', 'pass', Number(await send('ttl', 'pass')) + 3600));
    const setup = () => send('set', 'pass', 'on', 'EX', 3600);
    expect(await differenceIn(await race(extend, setup))).toMatch(/^`expiry of app:pass` is "20/);
  });

  test('so is an expiry that a fault leaves out, but not one that is set with its key', async () => {
    const send = await connect();
    const alone = async (handle) => {
      const options = await race(handle, () => send('del', 'rate'));
      return { ...options, actors: { A: options.actors.A }, inject: ['redis none/reset'] };
    };
    const inTwo = () =>
      send('incr', 'rate').then(() =>
        send('expire', 'rate', 600).then(
          () => 200,
          () => 200,
        ),
      );
    expect(await differenceIn(await alone(() => inTwo().catch(() => 503)))).toMatch(/^`expiry of app:rate` is missing/);
    await expectCleared(await alone(() => send('set', 'rate', 1, 'EX', 600).catch(() => 503)));
  });

  test('an expiry that each request renews is no difference', async () => {
    const send = await connect();
    await send('set', 'sliding', 'on', 'EX', 600);
    const visit = async () => void (await send('expire', 'sliding', 600), await send('set', 'seen', 1, 'EX', 600));
    await expectCleared(await race(visit, () => send('del', 'seen')));
  });

  test('fresh keys, members and entries are no difference', async () => {
    const send = await connect();
    const logIn = async ({ who }) => {
      const session = randomUUID();
      await send('set', `session:${session}`, JSON.stringify({ who, at: Date.now() }));
      await send('sadd', 'sessions', session);
      await send('xadd', 'log', '*', 'session', session);
    };
    await expectCleared(await race(logIn));
  });
});

test('a key too large to read back is a blind spot', async () => {
  const client = new Redis(redis.url);
  afterTest(() => client.quit());
  await client.rpush('queue:1', ...Array(2000).keys());
  const { blindSpots } = await explore(await race(async () => void (await client.rpush('queue:1', 'job'))));
  expect(blindSpots).toEqual([
    expect.stringMatching('could not read back the redis key queue:\\*: it has more than 1000'),
  ]);
});

test("in two processes, one's passing write is not taken for the other's starting point", async () => {
  const replica = () =>
    start(process.execPath, [join(__dirname, 'services/seats-replica.js'), postgres.url, redis.url]);
  const [first, second] = await Promise.all([replica(), replica()]);
  const on = (path) => ({
    actors: { A: (headers) => call(first.match + path, headers), B: (headers) => call(second.match + path, headers) },
    setup: () => pool.query('TRUNCATE seats').then(() => 0),
    observe: 'auto' as const,
    together: 0,
    timeout: PATIENCE,
  });
  await expectCleared(on('/marked'));
  await expectCleared(on('/locked'));
  expect(await differenceIn(on('/counted'))).toMatch(/^`count` is \d+, where/);
});

describe('MongoDB', () => {
  let server, client, events;
  beforeAll(async () => {
    server = await startMongo();
    client = new MongoClient(server.url);
    events = client.db().collection('events');
  });
  afterAll(() => client.close().then(server.stop));

  test('a double insert is found, and an upsert is cleared', async () => {
    const insert = async () =>
      void ((await events.findOne({ n: 1 })) ?? (await events.insertOne({ n: 1, at: new Date() })));
    expect(await differenceIn(await race(insert, server.clear))).toBe(
      '`events` has 2 new rows, where one after another gives 1',
    );
    const upsert = async () => {
      await events.findOne({ n: 1 });
      await events.updateOne({ n: 1 }, { $setOnInsert: { at: new Date() } }, { upsert: true });
    };
    await expectCleared(await race(upsert, server.clear));
  });

  test('a lost update is found, and $inc is cleared', async () => {
    const setup = async () => (
      await events.insertOne({ name: randomUUID(), seen: 0 }),
      (await events.find().toArray()).at(-1).name
    );
    const see =
      (change) =>
      async ({ id: name }) =>
        void (await events.findOneAndUpdate({ name }, change(await events.findOne({ name }))));
    const racy = see(({ seen }) => ({ $set: { seen: seen + 1 } }));
    expect(await differenceIn(await race(racy, setup))).toBe('`events.seen` is 1, where one after another gives 2');
    await expectCleared(
      await race(
        see(() => ({ $inc: { seen: 1 } })),
        setup,
      ),
    );
  });
});

test('a lost update of a date that nothing resets is found', async () => {
  await pool.query('CREATE TABLE plans AS SELECT 1 AS id, now() AS paid_until');
  const extend = async () => {
    const { paid_until: until } = await one('SELECT paid_until::text FROM plans');
    await one("UPDATE plans SET paid_until = $1::timestamptz + '720 hours' WHERE id = 1", [until]);
  };
  expect(await differenceIn(await race(extend))).toMatch(/^`plans.paid_until` is /);
});

test('among hundreds of noisy rows, one that differs is found', async () => {
  const setup = () => pool.query("TRUNCATE orders, items; INSERT INTO orders (buyer) VALUES ('')").then(() => 0);
  const fill = (mark) => async () => {
    await one('INSERT INTO orders (buyer) SELECT n % 3 + 1000 FROM generate_series(1, 100) n');
    await mark();
  };
  const mark = async (buyer) =>
    one("UPDATE orders SET buyer = coalesce($1, buyer) || 'x' WHERE buyer !~ '^1'", [buyer]);
  await expectCleared(
    await race(
      fill(() => mark(null)),
      setup,
    ),
  );
  const racy = async () => mark((await one("SELECT buyer FROM orders WHERE buyer !~ '^1'")).buyer);
  expect(await differenceIn(await race(fill(racy), setup))).toBe(
    '`orders.buyer` is "x", where one after another gives "xx"',
  );
});

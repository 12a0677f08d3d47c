// `observe: 'auto'` where a lost write could hide: behind a namesake, in another service, or in a value that looks like noise.
import { randomBytes, randomUUID } from 'node:crypto';
import { deflateSync, gunzipSync, gzipSync, inflateSync } from 'node:zlib';
import { explore } from 'express-api-monkey/testing';
import { Redis } from 'ioredis';
import { MongoClient } from 'mongodb6';
import pg from 'pg';
import { createClient } from 'redis';
import { createClient as createClient4 } from 'redis4';
import { call, onward, routes } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { failureOf, PATIENCE } from '../helpers/waiting';
import { startMongo } from './mongo/stand-in';
import { relayed } from './relay';
import { startPostgres, startRedis } from './servers';

let postgres, redis, pool, cache;
beforeAll(async () => {
  [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
  [pool, cache] = [new pg.Pool({ connectionString: postgres.url }), new Redis(redis.url)];
});
afterAll(() => Promise.all([pool.end(), cache.quit()]).then(() => Promise.all([postgres.stop(), redis.stop()])));
beforeEach(async () => {
  jest.spyOn(process.stderr, 'write').mockReturnValue(true);
  await cache.flushall();
});
afterEach(() => jest.restoreAllMocks());

function posting(url, setup?) {
  const actor = (who) => (headers, id) => call(`${url}?who=${who}&id=${id}`, headers, 'POST');
  return { actors: { A: actor('A'), B: actor('B') }, setup, observe: 'auto' as const, together: 0, timeout: PATIENCE };
}

async function race(handle, setup?) {
  const serve = async (req, res) => void (await handle(req.query, res, req));
  return posting(await routes({ service: 'shop', stores: true }, { 'POST /': serve }), setup);
}

const one = async (text, values?) => (await pool.query(text, values)).rows[0];
const differenceIn = async (options) => (await failureOf(explore(options))).report.failures[0].error.message;

async function expectCleared(options, blindSpots?) {
  const report = await explore(options);
  expect([report.complete, report.reason, report.blindSpots]).toEqual([true, undefined, blindSpots]);
}

/** A second address of the database, at which a snapshot is taken late. */
function slowAlias() {
  const up = (data, server) =>
    data.includes('REPEATABLE READ') ? setTimeout(() => server.write(data), 100) : server.write(data);
  return relayed(postgres.url, { up });
}

describe('a namesake in another database', () => {
  test('does not hide a row, and one database under two addresses counts once', async () => {
    await pool.query('CREATE DATABASE other');
    const [other, alias] = [postgres.url.replace(/postgres$/, 'other'), await slowAlias()].map(
      (connectionString) => new pg.Pool({ connectionString }),
    );
    afterTest(() => Promise.all([other.end(), alias.end()]));
    const both = (text) => Promise.all([pool.query(text), other.query(text)]).then(() => 0);
    await both('CREATE TABLE users (id int PRIMARY KEY, n int)');
    const setup = () => both('DELETE FROM users; INSERT INTO users VALUES (1, 0)');
    const count = async () => {
      await pool.query('UPDATE users SET n = n + 1 WHERE id = 1');
      const { rows } = await other.query('SELECT n FROM users');
      await other.query('UPDATE users SET n = $1 WHERE id = 1', [rows[0].n + 1]);
    };
    expect(await differenceIn(await race(count, setup))).toBe('`users.n` is 1, where one after another gives 2');

    const mark = async ({ who }) => {
      await (who === 'A' ? pool : alias).query('INSERT INTO users VALUES (2, 0) ON CONFLICT DO NOTHING');
      await (who === 'A' ? pool : alias).query('DELETE FROM users WHERE id = 2');
    };
    await expectCleared(await race(mark, setup));
  });

  async function nodeRedis(create, database) {
    const client = await create({ url: redis.url, database }).connect();
    afterTest(() => client.quit());
    return client;
  }

  function ioredis(db, options = {}) {
    const client = new Redis(redis.url, { db, ...options });
    afterTest(() => client.disconnect());
    return client;
  }

  test.each<[string, (database) => unknown]>([
    ['ioredis', ioredis],
    ['redis 4', (database) => nodeRedis(createClient4, database)],
    ['redis', (database) => nodeRedis(createClient, database)],
  ])('does not hide a key of %s', async (_name, connect) => {
    const [first, second] = (await Promise.all([connect(0), connect(3)])) as Redis[];
    const count = async () => {
      await first.incr('n');
      await second.set('n', `${Number(await second.get('n')) + 1}`);
    };
    const setup = () => Promise.all([first.set('n', '0'), second.set('n', '0')]).then(() => 0);
    expect(await differenceIn(await race(count, setup))).toBe('`n` is 1, where one after another gives 2');
  });

  test('does not hide a key where Redis will not say which database it is', async () => {
    await cache.acl('SETUSER', 'plain', 'on', '>plain', '~*', '+@all', '-info', '-client');
    const user = { username: 'plain', password: 'plain', enableReadyCheck: false };
    const [first, second] = [ioredis(0, user), ioredis(3, user)];
    const count = async () => {
      await first.del('n');
      await second.set('n', Number(await second.get('n')) + 1);
    };
    const setup = () => Promise.all([first.del('n'), second.set('n', 0)]).then(() => 0);
    expect(await differenceIn(await race(count, setup))).toBe('`n` is 1, where one after another gives 2');
  });

  test('does not hide a document', async () => {
    const servers = await Promise.all([startMongo(), startMongo()]);
    const clients = servers.map(({ url }) => new MongoClient(url));
    afterTest(() => Promise.all(clients.map((client, at) => client.close().then(servers[at].stop))));
    const [first, second] = clients.map((client, at) =>
      client.db(`db${at}`).collection<{ _id: number; n: number }>('users'),
    );
    const count = async () => {
      await first.updateOne({ _id: 1 }, { $inc: { n: 1 } });
      await second.updateOne({ _id: 1 }, { $set: { n: (await second.findOne({ _id: 1 })).n + 1 } });
    };
    const setup = async () => {
      for (const server of servers) await server.clear();
      for (const users of [first, second]) await users.insertOne({ _id: 1, n: 0 });
    };
    expect(await differenceIn(await race(count, setup))).toBe('`users.n` is 1, where one after another gives 2');
  });
});

describe('a service whose data is not read back', () => {
  const ok = () => 200;

  test('is a blind spot if it takes a write', async () => {
    const pay = await routes('pay', { 'POST /charge': ok });
    const buy = async (_query, _res, req) => {
      if (await cache.get('paid')) return;
      await onward(req, `${pay}/charge`, 'POST');
      await cache.set('paid', 1);
    };
    await expectCleared(await race(buy, () => cache.del('paid')), [
      "observe: 'auto' could not read back what POST /charge left in the service pay. Set stores: true there, or add a check",
    ]);
  });

  test('is none if it is only read, refuses the write, or passes it on', async () => {
    const rates = await routes('rates', { 'GET /': ok, 'POST /': () => 403 });
    const mail = await routes({ service: 'mail', stores: true }, { 'POST /': ok });
    const buy = async (req) => {
      await cache.incr('sold');
      for (const [url, method] of [
        [rates, 'GET'],
        [rates, 'POST'],
        [mail, 'POST'],
      ])
        await onward(req, url, method);
    };
    const shop = await routes({ service: 'shop', stores: true }, { 'POST /': buy });
    const pass = async (req) => void (req.query.who === 'A' && (await onward(req, shop, 'POST')));
    const gateway = await routes('gateway', { 'POST /': pass });
    await expectCleared(posting(gateway, () => cache.del('sold')));
  });
});

const leftOut = (place) => [expect.stringContaining(`left out \`${place}\`, which differs between like runs`)];

const inRedis = (key) => ({ read: () => cache.getBuffer(key), write: (value) => cache.set(key, value) });
function inColumn(column, type = 'text') {
  const made = pool.query(
    `DROP TABLE IF EXISTS cells; CREATE TABLE cells AS SELECT 1 AS id, NULL::${type} AS ${column}; ALTER TABLE cells ADD PRIMARY KEY (id)`,
  );
  return {
    read: async () => (await one('SELECT * FROM cells'))[column],
    write: (value) => made.then(() => one(`UPDATE cells SET ${column} = $1 WHERE id = 1`, [value])),
  };
}

describe('a long or encoded value with noise in it', () => {
  const plain = [String, String];
  const base64 = [(text) => Buffer.from(text).toString('base64'), (stored) => Buffer.from(`${stored}`, 'base64')];

  function session({ read, write }, [encode, decode], size) {
    const save = (data) => write(encode(JSON.stringify(data)));
    const set = async ({ who }) => save({ ...JSON.parse(decode(await read())), [who]: 1, nonce: randomUUID() });
    return race(set, () => save({ notes: ['é%41', 'x'.repeat(size)] }).then(() => 0));
  }

  test.each<[string, () => unknown, unknown[], number]>([
    ['11 KB of JSON in a column', () => inColumn('data'), plain, 11_000],
    ['300 KB of JSON in a column', () => inColumn('data'), plain, 300_000],
    ['300 KB of JSON in Redis', () => inRedis('data'), plain, 300_000],
    ['base64 in Redis', () => inRedis('data'), base64, 20],
    ['gzip in Redis', () => inRedis('data'), [gzipSync, gunzipSync], 20],
    ['zlib in a column', () => inColumn('data', 'bytea'), [deflateSync, inflateSync], 20],
  ])('a lost field is found in %s', async (_name, cell, coding, size) => {
    expect(await differenceIn(await session(cell() as never, coding as never, size))).toMatch(
      /^`(cells\.)?data\.[AB]` is missing, where one after another gives 1$/,
    );
  });

  test.each<[string, () => unknown]>([
    ['cells.data', () => inColumn('data')],
    ['data', () => inRedis('data')],
  ])('one past the limit is a blind spot in %s', async (place, cell) => {
    await expectCleared(await session(cell() as never, plain as never, 1_100_000), leftOut(place));
  });

  function rewriting({ read, write }, make, first = make) {
    return race(
      () => read().then(() => write(make())),
      () => write(first()).then(() => 0),
    );
  }

  test('an encrypted one that is rewritten is a blind spot', async () => {
    await expectCleared(await rewriting(inRedis('sess'), () => randomBytes(300)), leftOut('sess'));
  });

  const random = (bytes, form: BufferEncoding = 'base64url') => randomBytes(bytes).toString(form);
  test.each<[string, string, () => unknown]>([
    ['a uuid', 'value', randomUUID],
    ['a token', 'value', () => random(64, 'hex')],
    ['a token of bytes', 'value', () => randomBytes(32)],
    ['a JWT', 'value', () => `eyJ${random(30)}.eyJ${random(300)}.${random(32)}`],
    ['a bcrypt hash', 'value', () => `$2b$10$${random(39)}`],
    ['a long password hash', 'password', () => random(512, 'hex')],
  ])('%s that is replaced is still noise', async (_name, key, make) => {
    await expectCleared(await rewriting(inRedis(key), make));
  });

  test('bytes that are no text are told apart', async () => {
    const { read, write } = inRedis('level');
    const raise = async () => write(Buffer.from([(await read())[0] + 1]));
    expect(await differenceIn(await race(raise, () => write(Buffer.from([200]))))).toBe(
      '`level` is "c9", where one after another gives "ca"',
    );
  });
});

describe('text that starts as another in each run', () => {
  let runs = 0;
  const lorem = () => `[${'lorem '.repeat(++runs)}]`;
  const changing = ({ read, write }, change, first?) =>
    race(
      async ({ who }) => write(change(`${(await read()) ?? ''}`, who)),
      first && (() => write(first()).then(() => 0)),
    );

  test.each<[string, (text, who) => string, (() => string)?]>([
    ['appended word', (text, who) => `${text} ${who}`, lorem],
    ['word put in front', (text, who) => `${who} ${text}`, lorem],
    ['entry of a log that nothing resets', (text, who) => (text ? `${text},${who}` : who)],
    ['letter of a word that nothing resets', (text, who) => text + who],
  ])('a lost %s is found', async (_name, change, first = undefined) => {
    expect(await differenceIn(await changing(inRedis('log'), change, first))).toMatch(/^`log` is "/);
  });

  test('an APPEND is cleared', async () => {
    await expectCleared(await race(({ who }) => cache.get('log').then(() => cache.append('log', `,${who}`))));
  });

  test('a change in its middle is a blind spot', async () => {
    const insert = (text, who) => text.replace(']', `${who} ]`);
    await expectCleared(await changing(inRedis('log'), insert, lorem), leftOut('log'));
  });

  test('beside the column that changes, or taken from the state, it is no blind spot', async () => {
    await pool.query('CREATE TABLE posts (id int PRIMARY KEY, body text, likes int)');
    const setup = async () => (
      await pool.query('DELETE FROM posts'),
      (await one('INSERT INTO posts VALUES (1, $1, 0) RETURNING body', [lorem()])).body
    );
    const like = async (_query, res) => {
      await one('SELECT 1 FROM posts');
      res.json(await one('UPDATE posts SET likes = likes + 1 WHERE id = 1 RETURNING body'));
    };
    await expectCleared(await race(like, setup));
  });
});

describe('a key that an earlier run left', () => {
  beforeAll(() =>
    pool.query(
      'CREATE TABLE orders (id serial PRIMARY KEY, buyer text); CREATE TABLE items (LIKE orders, PRIMARY KEY (id)); ALTER TABLE items ALTER id ADD GENERATED ALWAYS AS IDENTITY',
    ),
  );
  const setup = () => pool.query('TRUNCATE orders, items RESTART IDENTITY').then(() => 0);

  test.each<[string, (id, who) => Promise<unknown>]>([
    ['a value', (id, who) => cache.set(`item:${id}`, who, 'EX', 600)],
    ['a hash', (id, who) => cache.multi().hset(`item:${id}`, 'buyer', who).expire(`item:${id}`, 600).exec()],
  ])('is no difference if %s is set under a generated id', async (_name, save) => {
    const order = async ({ who }) => {
      await one('INSERT INTO orders (buyer) VALUES ($1)', [who]);
      await save((await one('INSERT INTO items (buyer) VALUES ($1) RETURNING id', [who])).id, who);
    };
    await expectCleared(await race(order, setup));
  });

  test("is one if it is set under the other actor's id", async () => {
    const order = async ({ who }) => {
      await one('INSERT INTO items (buyer) VALUES ($1)', [who]);
      await cache.set(`item:${(await one('SELECT max(id) FROM items')).max}`, who);
    };
    expect(await differenceIn(await race(order, setup))).toMatch(/^`item:\d` is /);
  });

  test('is none if only some orders set it to what it holds', async () => {
    const visit = async () => {
      if ((await cache.incr('inside')) > 1) await cache.set('state', 'open');
      await cache.decr('inside');
    };
    await expectCleared(await race(visit, () => cache.mset('inside', 0, 'state', 'open')));
  });

  test('is none if only some like runs do', async () => {
    let runs = 0;
    const visit = async () => {
      await cache.mset('id', randomUUID(), ...(runs % 3 === 0 ? ['state', 'open'] : []));
      await cache.get('id');
    };
    await expectCleared(await race(visit, () => (runs++, cache.set('state', 'open'))));
  });

  test('does not hide a lost update of a count that each serial run leaves as it was', async () => {
    const move = async ({ who }) => cache.set('level', Number(await cache.get('level')) + (who === 'A' ? 1 : -1));
    await cache.set('level', 50);
    expect(await differenceIn(await race(move))).toMatch(/^`level` is /);
  });
});

describe('a running balance that opens at another amount in each run', () => {
  let runs = 0;
  beforeAll(() =>
    pool.query('CREATE TABLE ledger (id serial PRIMARY KEY, amount int, balance_after int, card_number int)'),
  );
  const setup = () =>
    pool.query(`TRUNCATE ledger; INSERT INTO ledger (balance_after) VALUES (${++runs * 7919})`).then(() => 0);

  async function book({ who }, client = pool) {
    const { rows } = await client.query('SELECT balance_after FROM ledger ORDER BY id DESC LIMIT 1');
    const amount = who === 'A' ? 1250 : 4000;
    const values = [amount, rows[0].balance_after + amount, runs * 5003 + amount];
    await client.query('INSERT INTO ledger (amount, balance_after, card_number) VALUES ($1, $2, $3)', values);
  }

  test('a lost entry is found', async () => {
    expect(await differenceIn(await race((query) => book(query), setup))).toMatch(
      /^`ledger.balance_after` is \d+ and another is \d+, where one after another gives a difference of -?(1250|4000)$/,
    );
  });

  test('its repair has no failure, and only the balance is a blind spot', async () => {
    const locked = async (query) => {
      const client = await pool.connect();
      await client.query('BEGIN');
      await client.query('LOCK ledger');
      await book(query, client);
      await client.query('COMMIT').finally(() => client.release());
    };
    await expectCleared(await race(locked, setup), leftOut('ledger.balance_after'));
  });
});

describe('a Redis script', () => {
  const running = (script) =>
    race(
      () => cache.get('c').then(() => cache.eval(script, 1, 'c', 'n')),
      () => cache.flushall(),
    );
  const spot = [expect.stringContaining('could not read back redis: a script writes a key that is not among its KEYS')];

  test.each([
    "redis.call('incr', KEYS[1] .. ':n')",
    "local key = KEYS[1] .. ':n' redis.pcall('INCR', key)",
    'redis.call("incr", ARGV[1])',
    "redis.call('incr', 'total')",
  ])('that builds its key is a blind spot: %s', async (script) => expectCleared(await running(script), spot));

  test.each([
    "redis.call('set', KEYS[1], 'by ' .. ARGV[1])",
    "local key = KEYS[1] local text = 'by ' .. ARGV[1] redis.call('set', key, text)",
    "for _, key in ipairs(KEYS) do redis.call('incr', key) end",
    "redis.call('get', KEYS[1] .. ':n') redis.call('publish', 'news', 1) redis.call('del', unpack(KEYS))",
  ])('that writes only its KEYS is none: %s', async (script) => expectCleared(await running(script)));
});

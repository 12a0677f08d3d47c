import { explore } from 'express-api-monkey/testing';
import knex from 'knex';
import { Sequelize } from 'sequelize';
import { call, onward, routes, visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { deferred, failureOf, until } from '../helpers/waiting';
import { cutting, inTransaction, send, shop, usePostgres } from './pg-fixture';

const db = usePostgres();
const BOOK = "insert into bookings values ('A')";
const UPDATE = 'update seats set free = free - 1 where id = 1';
const count = async () => (await db.rows('select from bookings')).length;

const CALLERS = {
  'pool.query': (connectionString) => {
    const pool = db.pool({ connectionString });
    return () => pool.query(BOOK);
  },
  'a client from a pool': (connectionString) => {
    const pool = db.pool({ connectionString }).on('connect', (client) => client.on('error', () => undefined));
    return () => inTransaction(pool, (client) => client.query(BOOK));
  },
  Knex: (connection) => {
    const sql = knex({ client: 'pg', connection, log: { warn() {} } });
    afterTest(() => sql.destroy());
    return () => sql.transaction((trx) => trx.raw(BOOK));
  },
  Sequelize: (url) => {
    const sequelize = new Sequelize(url, { logging: false });
    afterTest(() => sequelize.close());
    return () => sequelize.query(BOOK);
  },
};

describe.each(Object.entries(CALLERS))('through %s', (_, caller) => {
  test.each(['reset', 'close'])('%s gives what a real one gives, and the next request works', async (fault) => {
    const [really, injected] = [caller(await cutting(db.url, fault)), caller(db.url)];
    const real = await send(await shop(really));
    const url = await shop(() => injected().then(() => 'booked'));
    expect(real.message).toMatch(/ECONNRESET|terminated|connection error/);
    expect(await send(url, `sql INSERT none/${fault}`)).toEqual(real);
    expect([await count(), await db.busy()]).toEqual([0, []]);
    expect([await send(url), await count()]).toEqual(['booked', 1]);
  });
});

test('code that keeps a cut connection from its pool gets a warning', async () => {
  const warn = jest.spyOn(console, 'warn').mockReturnValue();
  const pool = db.pool();
  const url = await shop(async () => {
    const client = await pool.connect();
    afterTest(() => client.release());
    await client.query('begin');
  });
  await send(url, 'sql BEGIN none/reset');
  await until(() => warn.mock.calls.length > 0);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('has not given it back to its pool')]]);
  warn.mockRestore();
});

describe('conflict', () => {
  const errorOf = (promise) =>
    promise.then(
      () => 'none',
      ({ constructor, name, message, code, severity }) => ({ class: constructor.name, name, message, code, severity }),
    );

  test('gives the error of a real one, and leaves the transaction failed', async () => {
    const pool = db.pool();
    const url = await shop(async (who) => {
      const client = await pool.connect();
      await client.query(`begin isolation level repeatable read; ${BOOK}`);
      if (who === 'really') await db.rows(UPDATE);
      const seen = [await errorOf(client.query(UPDATE)), await errorOf(client.query('select 1'))];
      seen.push((await client.query('commit')).command);
      client.release();
      return seen;
    });
    const real = await send(`${url}?who=really`);
    expect(real).toMatchObject([{ code: '40001' }, { code: '25P02' }, 'ROLLBACK']);
    expect([await send(url, 'sql UPDATE none/conflict'), await count()]).toEqual([real, 0]);
  });

  test('at COMMIT gives the error of a real one, and ends the transaction', async () => {
    const pool = db.pool();
    const skew = (id) =>
      `begin isolation level serializable; select * from seats; update seats set free = 0 where id = ${id}`;
    const url = await shop(async (who) => {
      const client = await pool.connect();
      await client.query(`${skew(1)}; ${BOOK}`);
      if (who === 'really') await db.rows(`${skew(2)}; commit`);
      const seen = [await errorOf(client.query('commit')), await errorOf(client.query('select 1'))];
      client.release();
      return seen;
    });
    const real = await send(`${url}?who=really`);
    expect(real).toMatchObject([{ code: '40001' }, 'none']);
    expect([await send(url, 'sql COMMIT none/conflict'), await count(), await db.busy()]).toEqual([real, 0, []]);
  });

  test('is got over by a retry', async () => {
    const pool = db.pool({ max: 1 });
    const book = () => inTransaction(pool, (client) => client.query(BOOK));
    const url = await shop(() => book().catch(({ code }) => book().then(() => code)));
    expect([await send(url, 'sql COMMIT none/conflict;times=1'), await count()]).toEqual(['40001', 1]);
  });

  /** Like most such loops, it expects no conflict from the statements round its work. */
  function retrying() {
    const pool = db.pool();
    return shop(async () => {
      const client = await pool.connect();
      try {
        for (let tries = 1; ; tries++) {
          await client.query('begin isolation level serializable');
          await client.query('savepoint start');
          const error = await errorOf(client.query(BOOK).then(() => client.query('commit')));
          await client.query('rollback');
          await client.query('select pg_advisory_unlock_all()');
          if (error === 'none') return tries;
        }
      } finally {
        client.release();
      }
    });
  }

  test('in a rule with no verb, passes over what cannot conflict, and does not count it', async () => {
    const url = await retrying();
    expect([await send(url, 'sql none/conflict;times=2'), await count()]).toEqual([3, 1]);
    expect(await send(url, 'sql BEGIN none/conflict')).toMatchObject({ code: '40001' });
  });

  test('in inject, is tried only where a server gives one', async () => {
    const struck = [];
    const check = async ({ results, trace }) => {
      struck.push(...trace.filter(({ fault }) => fault).map(({ command }) => command));
      expect([results.A.status, await count()]).toEqual([200, 1]);
    };
    const race = { ...visitors(await retrying(), 'A'), setup: db.reset, check, together: 0 };
    await explore({ ...race, inject: ['sql none/conflict'], strict: true });
    expect(new Set(struck)).toEqual(new Set(['INSERT', 'COMMIT']));
  });
});

test('a lost connection ends neither the process nor the pool, and leaves no lock', async () => {
  const pool = db.pool({ max: 1 });
  const url = await shop(() => inTransaction(pool, (client) => client.query(`select pg_advisory_lock(1); ${BOOK}`)));
  for (const rule of ['sql BEGIN none/reset;after', 'sql INSERT none/close;after', 'sql COMMIT none/reset']) {
    expect((await send(url, rule)).message).toMatch(/ECONNRESET|terminated/);
    expect([await count(), await db.busy(), await db.locks()]).toEqual([0, [], []]);
  }
  expect([(await send(url)).length, await count()]).toEqual([2, 1]);
});

describe('on a client that all requests share', () => {
  test("another request's statement is not harmed", async () => {
    const client = await db.client();
    const sent = deferred();
    const url = await shop(async (who) => {
      if (who) return (sent.resolve(), (await client.query('select pg_sleep(0.05), 7 as n')).rows[0].n);
      await sent.promise;
      return client.query(BOOK);
    });
    const answers = await Promise.all([send(url, 'sql INSERT none/reset'), send(`${url}?who=other`)]);
    expect(answers).toEqual([expect.objectContaining({ code: 'ECONNRESET' }), 7]);
  });

  test('the rest of the transaction fails too, and none of it stays', async () => {
    const client = await db.client();
    const url = await shop(async () => {
      const codes = [];
      for (const text of ['begin', BOOK, UPDATE, BOOK, 'commit', 'select 1']) {
        codes.push(
          await client.query(text).then(
            () => 'ok',
            ({ code }) => code,
          ),
        );
      }
      return codes.join();
    });
    expect(await send(url, 'sql UPDATE none/reset')).toBe('ok,ok,ECONNRESET,ECONNRESET,ECONNRESET,ok');
    expect([await count(), await db.busy()]).toEqual([0, []]);
  });
});

test("a hang trips the driver's query_timeout, and the pool gets its connection back", async () => {
  const pool = db.pool({ max: 1 });
  const url = await shop(() => pool.query({ text: BOOK, query_timeout: 20 }));
  expect((await send(url, 'sql INSERT none/hang')).message).toBe('Query read timeout');
  await until(() => pool.idleCount === pool.totalCount);
  expect(await count()).toBe(0);
});

test('a COMMIT whose answer is lost leaves the row written two services down', async () => {
  const pool = db.pool();
  const store = await shop(() => inTransaction(pool, (client) => client.query(BOOK)));
  const relay = (name, next) => routes(name, { 'GET /': async (req) => ((await onward(req, next)).ok ? 200 : 502) });
  const aggregator = await relay('aggregator', await relay('orders', store));
  const { status } = await call(aggregator, { 'x-monkey': 'sql COMMIT none/reset;after' });
  expect([status, await count(), await db.busy()]).toEqual([502, 1, []]);
});

describe.each([
  ['a statement', (pool, text) => pool.query(text), 'A: sql INSERT'],
  ['a transaction', (pool, text) => inTransaction(pool, (client) => client.query(text)), 'A: sql COMMIT'],
])('explore, on a handler that retries %s', (_, run, struck) => {
  async function retrying(text) {
    const pool = db.pool();
    const url = await shop(() => run(pool, text).catch(() => run(pool, text)));
    const check = async () => expect(await count()).toBe(1);
    return { ...visitors(url, 'A'), setup: db.reset, check, inject: ['sql none/reset;after'] };
  }

  test('finds the double insert', async () => {
    const [{ faults }] = (await failureOf(explore(await retrying(BOOK)))).report.failures;
    expect([Object.keys(faults), await count()]).toEqual([[expect.stringContaining(struck)], 2]);
  });

  test('clears one with an idempotency key', async () => {
    await db.rows('create unique index on bookings (who)');
    const report = await explore(await retrying(`${BOOK} on conflict (who) do nothing`));
    expect(report).toMatchObject({ complete: true, failures: [] });
    expect(report.runs).toBeGreaterThan(1);
  });
});

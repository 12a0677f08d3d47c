// The same race, and its repair, through each library that is built on pg.
import { join } from 'node:path';
import { eq, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import { explore } from 'express-api-monkey/testing';
import knex from 'knex';
import { Kysely, PostgresDialect } from 'kysely';
import pgPromise from 'pg-promise';
import { DataTypes, Sequelize } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import { call, visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { exec, start } from '../helpers/processes';
import { failureOf } from '../helpers/waiting';
import { play, shop, usePostgres } from './pg-fixture';

const db = usePostgres();
const SELECT = 'select free from seats where id = 1';
const CLAIM = 'update seats set free = free - 1 where id in (select id from seats where id = 1 and free > 0)';

/** `sell` reads, under a lock if it is asked to, and then writes. The pools are cold, and their hooks send queries. */
const LIBRARIES = {
  Knex() {
    const afterCreate = (connection, done) => connection.query(SELECT, () => connection.query(SELECT, done));
    const sql = knex({ client: 'pg', connection: db.url, searchPath: ['public'], pool: { afterCreate } });
    afterTest(() => sql.destroy());
    const sell = async (on, locks) => {
      const read = on('seats').where({ id: 1 }).first();
      if ((await (locks ? read.forUpdate() : read)).free > 0) await on('seats').where({ id: 1 }).decrement('free');
    };
    return { on: sql, sell, transaction: (work) => sql.transaction(work), raw: async (text) => await sql.raw(text) };
  },
  Sequelize() {
    const hooks = { afterConnect: async (connection) => void (await connection.query(SELECT)) };
    const sequelize = new Sequelize(db.url, { logging: false, hooks });
    afterTest(() => sequelize.close());
    const Seat = sequelize.define('seat', { free: DataTypes.INTEGER }, { timestamps: false });
    const sell = async (transaction, lock) => {
      const seat = await Seat.findByPk(1, { transaction, lock });
      if (Number(seat.get('free')) > 0) await seat.decrement('free', { transaction });
    };
    return { sell, transaction: (work) => sequelize.transaction(work), raw: (text) => sequelize.query(text) };
  },
  async TypeORM() {
    const columns = { id: { type: 'int', primary: true }, free: { type: 'int' } } as const;
    const Seat = new EntitySchema({ name: 'seats', columns });
    const source = await new DataSource({ type: 'postgres', url: db.url, entities: [Seat] }).initialize();
    afterTest(() => source.destroy());
    const sell = async (on, locks) => {
      const seat = await on.findOne(Seat, { where: { id: 1 }, lock: locks && { mode: 'pessimistic_write' } });
      if (seat.free > 0) await on.decrement(Seat, { id: 1 }, 'free', 1);
    };
    return {
      on: source.manager,
      sell,
      transaction: (work) => source.transaction(work),
      raw: (text) => source.query(text),
    };
  },
  Drizzle() {
    const orm = drizzle(db.pool());
    const seats = pgTable('seats', { id: integer(), free: integer() });
    const sell = async (on, locks) => {
      const read = on.select().from(seats).where(eq(seats.id, 1));
      const [{ free }] = await (locks ? read.for('update') : read);
      if (free > 0)
        await on
          .update(seats)
          .set({ free: sql`free - 1` })
          .where(eq(seats.id, 1));
    };
    return { on: orm, sell, transaction: (work) => orm.transaction(work), raw: (text) => orm.execute(text) };
  },
  Kysely() {
    const kysely = new Kysely({ dialect: new PostgresDialect({ pool: db.pool() }) });
    const sell = async (on, locks) => {
      const read = on.selectFrom('seats').select('free').where('id', '=', 1);
      if ((await (locks ? read.forUpdate() : read).executeTakeFirst()).free <= 0) return;
      await on
        .updateTable('seats')
        .set((it) => ({ free: it('free', '-', 1) }))
        .where('id', '=', 1)
        .execute();
    };
    const raw = (text) => kysely.executeQuery({ sql: text, parameters: [], query: { kind: 'RawNode' } } as never);
    return { on: kysely, sell, transaction: (work) => kysely.transaction().execute(work), raw };
  },
  'pg-promise, with its own copy of pg'() {
    const database = pgPromise({ noWarnings: true })(db.url);
    afterTest(() => database.$pool.end());
    const sell = async (on, locks) => {
      if ((await on.one(locks ? `${SELECT} for update` : SELECT)).free > 0)
        await on.none('update seats set free = free - 1 where id = 1');
    };
    return { on: database, sell, transaction: (work) => database.tx(work), raw: (text) => database.none(text) };
  },
};

const check = async () => expect(await db.rows(SELECT)).toEqual([{ free: 0 }]);
const race = (url) => ({ ...visitors(url), setup: db.reset, check });

async function expectFound(url, source) {
  const { runs, failures } = (await failureOf(explore(race(url)))).report;
  const queries = failures[0].trace.filter(({ store }) => store);
  expect(runs).toBeLessThanOrEqual(25);
  expect(
    queries
      .map(({ command, target }) => `${command} ${target}`)
      .sort()
      .join(),
  ).toBe('SELECT seats,SELECT seats,UPDATE seats,UPDATE seats');
  if (source) for (const query of queries) expect(query.source).toMatch(source);
}

describe.each(Object.keys(LIBRARIES))('%s', (name) => {
  const open = LIBRARIES[name];

  test('has its race found, with the line of each query', async () => {
    const { on, sell } = await open();
    await expectFound(await shop(() => sell(on)), /pg-libraries\.test\.ts:\d+$/);
  });

  test('has its repair cleared', async () => {
    const { sell, transaction } = await open();
    const url = await shop(() => transaction((on) => sell(on, true)));
    expect(await explore({ ...race(url), maxRuns: 200 })).toMatchObject({ complete: true, failures: [] });
  });

  test('has its write that reads overlapped', async () => {
    const { raw } = await open();
    const url = await shop(async () => void (await raw(CLAIM)));
    await play(url, ['A: sql UPDATE', 'B: sql UPDATE (blocks)', 'A: sql COMMIT', 'B: sql COMMIT']);
    expect(await db.rows(SELECT)).toEqual([{ free: -1 }]);
  });
});

test.each(['before', 'after'])(
  "OpenTelemetry's hooks, put on %s ours, keep each query under its own request",
  async (when) => {
    const { match: url } = await start(process.execPath, [join(__dirname, 'services/traced-pg.js'), when, db.url]);
    await expectFound(url, /traced-pg\.js:\d+$/);
    await call(`${url}/spans`);
    await db.reset();
    await play(url, ['A: sql SELECT', 'B: sql SELECT', 'B: sql UPDATE', 'A: sql UPDATE']);
    const spans = JSON.parse((await call(`${url}/spans`)).text);
    expect(spans.sort()).toEqual(['A select', 'A update', 'B select', 'B update']);
  },
);

describe('Prisma with its pg adapter', () => {
  // It is large, so it has a package of its own.
  const cwd = join(__dirname, 'prisma');
  beforeAll(async () => {
    // Generating the client needs no engine, but Prisma would download one, and would call home.
    const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' };
    for (const command of ['install --no-audit --no-fund --no-save', 'exec --no prisma generate']) {
      expect(await exec('npm', command.split(' '), { cwd, env })).toMatchObject({ code: 0 });
    }
  }, 600_000);

  test('has its race found and its repair cleared', async () => {
    const { match: url } = await start(process.execPath, [join(cwd, 'app.js'), db.url]);
    await expectFound(url, undefined);
    expect(await explore({ ...race(`${url}/repaired`), maxRuns: 200 })).toMatchObject({ complete: true, failures: [] });
  });
});

// A query that waits in a fault holds a connection, a transaction and its locks. All are freed when the wait ends.
import http from 'node:http';
import { scenario } from 'express-api-monkey/testing';
import pg from 'pg';
import { call, routes } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { failureOf, PATIENCE, until } from '../helpers/waiting';
import { startPostgres } from './servers';

let postgres, admin;
beforeAll(async () => {
  postgres = await startPostgres();
  admin = new pg.Client(postgres.url);
  await admin.connect();
  await admin.query('create table seats (taken int); insert into seats values (0)');
});
afterAll(async () => {
  await admin?.end();
  await postgres?.stop();
});

const taken = async () => (await admin.query('select taken from seats')).rows[0].taken;
const inTransaction = async (after = '') =>
  (await admin.query("select from pg_stat_activity where state like 'idle in%' and query ^@ $1", [after])).rowCount;

async function box() {
  await admin.query('update seats set taken = 0');
  const pool = new pg.Pool({ connectionString: postgres.url, max: 1 }).on('error', () => {});
  afterTest(() => pool.end());
  const faults = [];
  const url = await routes(
    { stores: true, maxActive: 1, onFault: (event) => faults.push(event) },
    {
      'GET /': async () => {
        const client = await pool.connect();
        try {
          for (const text of ['begin', 'update seats set taken = taken + 1', 'commit']) await client.query(text);
        } catch {
          return 500;
        } finally {
          client.release();
        }
      },
    },
  );
  return { url, isStruck: async () => faults.length > 0 && (await inTransaction('update')) === 1 };
}

async function expectWhole(url) {
  await until(async () => (await inTransaction()) === 0);
  expect((await call(url, { 'x-monkey': 'sql COMMIT 1' })).status).toBe(200);
  expect(await taken()).toBe(1);
}

test.each(['sql COMMIT none/hang', 'sql UPDATE none/hang;after', 'sql COMMIT 500s/reset'])(
  '%s, and the client leaves',
  async (rule) => {
    const { url, isStruck } = await box();
    const request = http.get(url, { headers: { 'x-monkey': rule }, agent: false }).on('error', () => {});
    await until(isStruck);
    request.destroy();
    await expectWhole(url);
  },
);

test('a hang, and the run is stopped', async () => {
  const { url, isStruck } = await box();
  const controller = new AbortController();
  const options = { faults: { 'A: sql COMMIT': 'none/hang' }, signal: controller.signal, timeout: PATIENCE };
  const stopped = failureOf(scenario({ actors: { A: (headers) => call(url, headers) }, ...options }));
  await until(isStruck);
  controller.abort();
  await stopped;
  await expectWhole(url);
});

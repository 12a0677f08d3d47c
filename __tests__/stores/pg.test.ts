// The real pg driver on PGlite, which takes one connection. The tests on a whole PostgreSQL are in real/.
import { explore, scenario } from 'express-api-monkey/testing';
import pg from 'pg';
import { call, routes, visitors } from '../helpers/chains';
import { launch } from '../helpers/processes';
import { failureOf } from '../helpers/waiting';

const SELECT = 'select free from seats';
const UPDATE = 'update seats set free = free - 1';

let pglite, pool;
beforeAll(async () => {
  const script = "require('./build/demo-services/stores/pglite').startPglite().then(console.log)";
  pglite = await launch(process.execPath, ['-e', script], /postgres:\S+\n/);
  pool = new pg.Pool({ connectionString: pglite.match.trim(), max: 1, idleTimeoutMillis: 0 });
  await pool.query('create table seats (free int); insert into seats values (1)');
});
afterAll(async () => {
  await pool?.end();
  await pglite?.stop();
});

const free = async () => (await pool.query(SELECT)).rows[0].free;
const setup = async () => void (await pool.query('update seats set free = 1'));
const shop = (handle) => routes({ service: 'shop', stores: true }, { 'GET /': handle });
const race = async (handle) => ({
  ...visitors(await shop(handle)),
  setup,
  check: async () => expect(await free()).toBe(0),
});

async function sell(queryable) {
  if ((await queryable.query(SELECT)).rows[0].free > 0) await queryable.query(UPDATE);
}

async function sellInTransaction() {
  const client = await pool.connect();
  try {
    await client.query('begin');
    await sell(client);
    await client.query('commit');
    return 200;
  } catch ({ code }) {
    await client.query('rollback');
    return code === '40001' ? 409 : 500;
  } finally {
    client.release();
  }
}

test('the last seat is sold twice, and the report shows the statement and its line', async () => {
  const options = await race(() => sell(pool));
  const [{ order, trace }] = (await failureOf(explore(options))).report.failures;
  expect(trace.findLast(({ store }) => store)).toMatchObject({
    store: 'sql',
    command: 'UPDATE',
    target: 'seats',
    statement: 'update seats set free = free - ?',
    source: expect.stringMatching(/pg\.test\.ts:\d+$/),
  });
  await expect(scenario({ ...options, order })).rejects.toThrow('check failed');
  expect(await free()).toBe(-1);
});

test('callbacks on a full pool stay with their own request', async () => {
  const url = await shop(() => new Promise((resolve) => pool.query(SELECT, () => pool.query(UPDATE, resolve))));
  const { trace } = await scenario({ ...visitors(url), order: ['B: sql SELECT', 'A: sql UPDATE', 'B: sql UPDATE'] });
  const queries = trace.filter(({ store }) => store).map(({ actor, command }) => `${actor} ${command}`);
  expect(queries.sort()).toEqual(['A SELECT', 'A UPDATE', 'B SELECT', 'B UPDATE']);
});

test('transactions that take turns at the one connection are cleared', async () => {
  expect(await explore(await race(sellInTransaction))).toMatchObject({ complete: true, failures: [] });
});

test('a write that reads gets a COMMIT, for which the other request waits at the pool', async () => {
  const options = await race(() => pool.query(`${UPDATE} where exists (select from seats where free > 0)`));
  const { trace } = await scenario({ ...options, order: ['A: sql UPDATE', 'B: sql UPDATE (blocks)', 'A: sql COMMIT'] });
  expect(trace.filter(({ command }) => command === 'COMMIT')).toHaveLength(2);
  expect(await explore(options)).toMatchObject({ complete: true, failures: [] });
});

test('a conflict at COMMIT rolls the transaction back', async () => {
  await setup();
  const url = await shop(sellInTransaction);
  expect([(await call(url, { 'x-monkey': 'sql COMMIT none/conflict' })).status, await free()]).toEqual([409, 1]);
  expect([(await call(url)).status, await free()]).toEqual([200, 0]);
});

test('a reset gives the error of a lost connection, and the statement is not sent', async () => {
  await setup();
  const url = await shop((req, res) => sell(pool).catch(({ code }) => res.send(code)));
  expect([(await call(url, { 'x-monkey': 'sql UPDATE seats none/reset' })).text, await free()]).toEqual([
    'ECONNRESET',
    1,
  ]);
});

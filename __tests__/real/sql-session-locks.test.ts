// A lock that outlasts transactions must not go back into the pool with its connection after a fault.
import mysql from 'mysql2/promise';
import postgres from 'postgres3';
import { call } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { shop, usePostgres } from './pg-fixture';
import { startMariadb } from './servers';

const LOCK = 'select pg_advisory_lock(1)';
const UNLOCK = 'select pg_advisory_unlock(1) from seats where id = 1';

const db = usePostgres();
const statusUnder = async (rule, handle) => (await call(await shop(handle), { 'x-monkey': rule })).status;

async function sendAll(connection, method, texts) {
  try {
    for (const text of texts) await connection[method](text);
  } finally {
    connection.release();
  }
}

test.each([
  ['sql SELECT none/reset;after', [LOCK]],
  ['sql SELECT seats none/close', [LOCK, UNLOCK]],
  ['sql SELECT seats none/reset', [LOCK, 'begin', UNLOCK]],
  ['sql SELECT seats none/conflict', [LOCK, UNLOCK]],
])('%s on a reserved connection of postgres.js', async (rule, texts) => {
  const sql = postgres(db.url);
  afterTest(() => sql.end());
  expect(await statusUnder(rule, async () => sendAll(await sql.reserve(), 'unsafe', texts))).toBe(500);
  expect([await db.locks(), await db.busy()]).toEqual([[], []]);
});

test('a conflict at the unlock, in pg', async () => {
  const pool = db.pool();
  const handle = async () => sendAll(await pool.connect(), 'query', [LOCK, UNLOCK]);
  expect([await statusUnder('sql SELECT seats none/conflict', handle), await db.locks()]).toEqual([500, []]);
});

test('a conflict at UNLOCK TABLES', async () => {
  const mariadb = await startMariadb();
  const pool = mysql.createPool(mariadb.url);
  afterTest(() => pool.end().finally(mariadb.stop));
  await pool.query('create table seats (id int)');
  const handle = async () => sendAll(await pool.getConnection(), 'query', ['lock tables seats write', 'unlock tables']);
  expect(await statusUnder('sql UNLOCK none/conflict', handle)).toBe(500);
  expect((await pool.query('show open tables where in_use > 0'))[0]).toEqual([]);
});

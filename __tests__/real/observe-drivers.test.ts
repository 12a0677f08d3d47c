// `observe: 'auto'` reads back through each SQL driver's own connection, from the values as that driver takes them.
import { join } from 'node:path';
import { explore } from 'express-api-monkey/testing';
import mysql from 'mysql2/promise';
import { routes, visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { start } from '../helpers/processes';
import { failureOf } from '../helpers/waiting';
import { startMariadb, startPostgres } from './servers';

let postgres, mariadb;
beforeAll(async () => ([postgres, mariadb] = await Promise.all([startPostgres(), startMariadb()])));
afterAll(() => Promise.all([postgres.stop(), mariadb.stop()]));

function throughPostgres() {
  const sql = require('postgres3')(postgres.url, { onnotice() {} });
  afterTest(() => sql.end());
  return { sql, plain: (text) => sql.unsafe(text), numbers: 'generate_series(1, 2000) AS seq' };
}

function throughMysql(method) {
  const pool = mysql.createPool(mariadb.url);
  afterTest(() => pool.end());
  const sql = async (texts, ...values) => (await pool[method](texts.join('?'), values))[0];
  return { sql, plain: (text) => pool.query(text), numbers: 'seq_1_to_2000' };
}

test.each([
  ['postgres 3', throughPostgres],
  ["mysql2's query", () => throughMysql('query')],
  ["mysql2's execute", () => throughMysql('execute')],
])('%s: a lost update in a large table is found, and its repair is cleared', async (_name, connect) => {
  const { sql, plain, numbers } = connect();
  await plain('DROP TABLE IF EXISTS stock');
  await plain('CREATE TABLE stock (id int PRIMARY KEY, units int, sold_at timestamp(3) NULL)');
  await plain(`INSERT INTO stock SELECT seq, 5, NULL FROM ${numbers}`);
  let isRepaired = false;
  const sell = async () => {
    const [{ units }] = await sql`SELECT units FROM stock WHERE id = ${7}`;
    if (isRepaired) await sql`UPDATE stock SET units = units - 1, sold_at = now() WHERE id = ${7}`;
    else await sql`UPDATE stock SET units = ${units - 1}, sold_at = now() WHERE id = ${7}`;
  };
  const url = await routes({ service: 'shop', stores: true }, { 'GET /': sell });
  const setup = () => plain('UPDATE stock SET units = 5, sold_at = NULL WHERE id = 7').then(() => 0);
  const race = { ...visitors(url), setup, observe: 'auto' as const, together: 1 };

  expect((await failureOf(explore(race))).message).toMatch('`stock.units` is 4, where one after another gives 3');
  isRepaired = true;
  const { complete, reason, blindSpots } = await explore(race);
  expect({ complete, reason, blindSpots }).toEqual({ complete: true });
});

test.each(['postgres3', 'postgres'])('%s: a value after a helper and a fragment names its row', async (name) => {
  const { plain } = throughPostgres();
  await plain('DROP TABLE IF EXISTS stock; CREATE TABLE stock (id int PRIMARY KEY, units int)');
  const { match: url } = await start(process.execPath, [join(__dirname, 'services/stock.mjs'), name, postgres.url]);
  const setup = () => plain('DELETE FROM stock; INSERT INTO stock VALUES (7, 5)').then(() => 0);
  const { message } = await failureOf(explore({ ...visitors(url), setup, observe: 'auto' }));
  expect(message).toMatch('`stock.units` is 4, where one after another gives 3');
});

// The expected results are those of Martin Kleppmann's Hermitage for PostgreSQL: P4 (lost update) and G2-item (write skew).
import { checkpoint } from 'express-api-monkey';
import { explore, scenario } from 'express-api-monkey/testing';
import { routes, visitors } from '../helpers/chains';
import { failureOf } from '../helpers/waiting';
import { useHermitageTable } from './hermitage-table';

let pool;
useHermitageTable((made) => (pool = made));

const SERIALIZATION_FAILURE = '40001';
const total = async () => Number((await pool.query('select sum(value) from test')).rows[0].sum);

/** Two requests that each run `work` in a transaction, with a checkpoint after each statement. */
async function transactions(level, work, check) {
  const url = await routes('db', {
    'GET /': async (req) => {
      const client = await pool.connect();
      const sql = async (name, text, values = []) => {
        const { rows } = await client.query(text, values);
        await checkpoint(name);
        return rows;
      };
      try {
        await sql('begun', `begin isolation level ${level}`);
        await work(sql, req.query.who);
        await client.query('commit');
        return 200;
      } catch (error) {
        await client.query('rollback');
        return error.code === SERIALIZATION_FAILURE ? 409 : 500;
      } finally {
        client.release();
      }
    },
  });
  const setup = () => pool.query('delete from test; insert into test values (1, 10), (2, 20)');
  return { ...visitors(url), settle: 500, setup, check };
}

const ANOMALIES = {
  'lost update': (level) =>
    transactions(
      level,
      async (sql) => {
        const [{ value }] = await sql('read', 'select value from test where id = 1');
        await sql('written', 'update test set value = $1 where id = 1', [value + 1]);
      },
      async ({ results: { A, B } }) => {
        expect([A.status, B.status].sort().join()).toMatch(/^200,(200|409)$/);
        expect(await total()).toBe(30 + A.ok + B.ok);
      },
    ),
  // Each takes 20 from its own row, if the two rows together cover it.
  'write skew': (level) =>
    transactions(
      level,
      async (sql, who) => {
        const [one, two] = await sql('read', 'select value from test');
        if (one.value + two.value < 20) return;
        await sql('written', 'update test set value = value - 20 where id = $1', [who === 'A' ? 1 : 2]);
      },
      async () => expect(await total()).toBe(10),
    ),
};

test.each([
  ['lost update', 'read committed', 31],
  ['write skew', 'repeatable read', -10],
])('a %s is found at %s, and replays', async (anomaly, level, left) => {
  const race = await ANOMALIES[anomaly](level);
  const [{ order }] = (await failureOf(explore(race))).report.failures;
  await expect(scenario({ ...race, order })).rejects.toThrow('check failed');
  expect(await total()).toBe(left);
});

test.each([
  ['lost update', 'repeatable read'],
  ['write skew', 'serializable'],
])('no %s is found at %s', async (anomaly, level) => {
  const report = await explore(await ANOMALIES[anomaly](level));
  expect(report).toMatchObject({ complete: true, failures: [] });
  expect(report.runs).toBeGreaterThan(30);
});

test('a lost update in which a write waits on the row lock replays too', async () => {
  const race = await ANOMALIES['lost update']('read committed');
  const { complete, failures } = (await failureOf(explore({ ...race, all: true }))).report;
  const { order } = failures.find((failure) => failure.order.join().includes('read (blocks)'));
  await expect(scenario({ ...race, order })).rejects.toThrow('check failed');
  expect(complete).toBe(true);
});

// The expected results are the table in Martin Kleppmann's Hermitage: github.com/ept/hermitage. No order is given:
// each anomaly is two or three transactions, and what they must never see.
import { explore, scenario } from 'express-api-monkey/testing';
import { routes, visitors } from '../helpers/chains';
import { failureOf } from '../helpers/waiting';
import { useHermitageTable } from './hermitage-table';

let pool;
useHermitageTable((made) => (pool = made));

const read = (where) => `select value from test where ${where} order by id`;
const write = (id, value) => `update test set value = ${value} where id = ${id}`;
const insert = (id, value) => `insert into test values (${id}, ${value})`;
const THIRDS = read('value % 3 = 0');
const ALL = read('true');

/** Each actor's statements, and whether the anomaly shows in what the committed ones read and in the rows left. */
const ANOMALIES = {
  G0: {
    actors: { A: [write(1, 11), write(2, 21)], B: [write(1, 12), write(2, 22)] },
    shows: ({ left }) => left === '11,22' || left === '12,21',
  },
  G1a: { actors: { A: [write(1, 101), 'rollback'], B: [ALL] }, shows: ({ B }) => B?.includes('101') },
  G1b: { actors: { A: [write(1, 101), write(1, 11)], B: [ALL] }, shows: ({ B }) => B?.includes('101') },
  G1c: {
    actors: { A: [write(1, 11), read('id = 2')], B: [write(2, 22), read('id = 1')] },
    shows: ({ A, B }) => A === '22' && B === '11',
  },
  OTV: {
    actors: {
      A: ['update test set value = value + 1'],
      B: [read('id = 1'), `${read('id = 2')}; commit`],
      C: [`${write(2, 'value + 100')}; commit`],
    },
    // B has seen A's first row, so A's second must not be missing, whatever C does to it.
    shows: ({ B }) => B === '11|20' || B === '11|120',
  },
  PMP: { actors: { A: [read('value = 30'), THIRDS], B: [insert(3, 30)] }, shows: ({ A }) => A === '|30' },
  P4: {
    actors: { A: [read('id = 1'), write(1, 11)], B: [read('id = 1'), write(1, 12)] },
    shows: ({ A, B }) => A === '10' && B === '10',
  },
  'G-single': {
    actors: { A: [read('id = 1'), read('id = 2')], B: [write(1, 12), write(2, 18)] },
    shows: ({ A }) => A === '10|18',
  },
  'G2-item': {
    actors: { A: [ALL, write(1, 11)], B: [ALL, write(2, 21)] },
    shows: ({ A, B }) => A === '10,20' && B === '10,20',
  },
  G2: {
    actors: { A: [THIRDS, insert(3, 30)], B: [THIRDS, insert(4, 42)] },
    shows: ({ A, B }) => A === '' && B === '',
  },
};

const ALLOWED = {
  'read committed': ['PMP', 'P4', 'G-single', 'G2-item', 'G2'],
  'repeatable read': ['G2-item', 'G2'],
  serializable: [],
};

const valuesOf = ({ rows }) => rows.map(({ value }) => value).join();

async function race(level, { actors, shows }) {
  const url = await routes(
    { service: 'db', stores: true },
    {
      'GET /': async (req, res) => {
        const [first, ...rest] = actors[req.query.who];
        const client = await pool.connect();
        const seen = [];
        try {
          // BEGIN takes no snapshot, so a step of its own would only add orders.
          for (const text of [`begin isolation level ${level}; ${first}`, ...rest]) {
            const results = [await client.query(text)].flat();
            seen.push(...results.filter(({ command }) => command === 'SELECT').map(valuesOf));
          }
          if (!/(commit|rollback)$/.test(rest.at(-1) ?? first)) await client.query('commit');
          res.send(seen.join('|'));
        } catch (error) {
          await client.query('rollback');
          res.sendStatus(error.code === '40001' ? 409 : 500);
        } finally {
          client.release();
        }
      },
    },
  );
  return {
    ...visitors(url, Object.keys(actors).join('')),
    setup: () => pool.query('delete from test; insert into test values (1, 10), (2, 20)'),
    check: async ({ results }) => {
      const answers = Object.entries<{ status; text }>(results);
      expect(answers.map(([, { status }]) => status)).not.toContain(500);
      const seen = Object.fromEntries(answers.map(([name, { status, text }]) => [name, status === 200 ? text : null]));
      if (shows({ ...seen, left: valuesOf(await pool.query(ALL)) })) throw new Error('the anomaly shows');
    },
  };
}

describe.each(Object.entries(ALLOWED))('%s', (level, allowed) => {
  for (const [name, anomaly] of Object.entries(ANOMALIES)) {
    if (allowed.includes(name)) {
      test(`allows ${name}`, async () => {
        const options = await race(level, anomaly);
        const { runs, failures } = (await failureOf(explore(options))).report;
        expect(runs).toBeLessThanOrEqual(25);
        await expect(scenario({ ...options, order: failures[0].order })).rejects.toThrow('the anomaly shows');
      });
    } else {
      test(`prevents ${name}`, async () => {
        const report = await explore(await race(level, anomaly));
        expect(report).toMatchObject({ complete: true, failures: [] });
        expect(report.runs).toBeGreaterThan(2);
      });
    }
  }
});

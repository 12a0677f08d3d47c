import { checkpoint, withSteps } from 'express-api-monkey';
import { explore, scenario } from 'express-api-monkey/testing';
import { routes, visitors } from '../helpers/chains';
import { failureOf } from '../helpers/waiting';
import { settle } from './exploring';

const widest = (text) => Math.max(...text.split('\n').map((line) => line.length));
const messageOf = async (search) => (await failureOf(search)).message;
const fails = () => Promise.reject(new Error('no'));

async function counter(work = async (db) => db.set((await db.get()) + 1), name = 'counter') {
  const state = { n: 0 };
  const methods = { get: async () => state.n, set: async (n) => void (state.n = n), look: async () => 0, fails };
  const db = withSteps(methods, 'db');
  const url = await routes(name, {
    'GET /': () =>
      work(db).then(
        () => 200,
        () => 500,
      ),
  });
  return { url, state, setup: () => void (state.n = 0), settle };
}

test('failures are grouped by cause, and the report keeps them all', async () => {
  const { url, state, ...race } = await counter();
  const check = ({ results }) => {
    if (results.A.ok && results.B.ok && state.n < 2) throw new Error(`the count is ${state.n} at ${Date.now()}`);
    if (state.n < 2) throw new Error(`${results.A.ok ? 'B' : 'A'} has lost its write`);
  };
  const { message, report } = await failureOf(
    explore({ ...visitors(url), ...race, check, all: true, inject: ['db set none/reset'] }),
  );
  const counts = [...message.matchAll(/Cause \d of 2 \((\d+) failures\)/g)].map(([, count]) => Number(count));
  expect([counts.length, counts[0] + counts[1]]).toEqual([2, report.failures.length]);
  expect(message).toMatch(
    /They have 2 causes[^]*the count is 1[^]*faults: {},[^]*lost its write[^]*db set': 'none\/reset'/,
  );
});

test('a harmless fault is no cause of its own, and one that fails with no race is', async () => {
  const { url, state, ...race } = await counter();
  const inject = ['db get 1/none', 'db set none/reset'];
  const message = await messageOf(
    explore({ ...visitors(url), ...race, check: () => state.n === 2, all: true, inject }),
  );
  expect(message).toContain('They have 2 causes');
  expect(message).not.toContain('1/none');
});

test("the lanes have a query's source, error and fault", async () => {
  const { url, setup } = await counter((db) => db.get().catch(() => db.fails()));
  const message = await messageOf(
    scenario({ ...visitors(url, 'A'), setup, faults: { 'A: db get': 'none/reset' }, check: fails }),
  );
  expect(message).toMatch(/db get @counter \(1\) \[none\/reset\] → read ECONNRESET\n.*db fails @counter \(2\) → no\n/);
  expect(message).toMatch(/\n {2}\(1\) __tests__\/testing\/reports.test.ts:\d+ +db get\n/);
});

test.each([
  ['like', 26],
  ['like', 260],
  ['unlike', 260],
])('a failure with %s queries, %d in all, fits a terminal and replays as printed', async (kind, count) => {
  const { url, state, ...race } = await counter(async (db) => {
    const n = await db.get();
    for (let index = 2; index < count / 2; index++) await db[kind === 'like' || index % 2 ? 'look' : 'get']();
    await db.set(n + 1);
  }, 'the-service-that-counts-things');
  const options = { ...visitors(url), ...race, check: () => state.n === 2 || fails() };
  const message = await messageOf(explore(options));
  const [lanes, code] = message.split(/To replay it.*/);
  expect(widest(message)).toBeLessThanOrEqual(120);
  expect(lanes.split('\n').length).toBeLessThan(80);
  expect(lanes.match(/│ +db set @/g)).toHaveLength(2);
  await expect(scenario({ ...options, ...new Function(`return {${code}}`)() })).rejects.toThrow('check failed: no');
});

test('many actors with long steps share one lane', async () => {
  const url = await routes('service', { 'GET /': () => checkpoint('a long name '.repeat(5).trim()) });
  const message = await messageOf(scenario({ ...visitors(url, 'ABCDEF'), check: fails }));
  expect(widest(message)).toBeLessThanOrEqual(120);
  expect(message).toContain('F: GET / @service → 200');
});

test('a failure that was found by chance has no replay text', async () => {
  let [inside, most] = [0, 0];
  const url = await routes('service', {
    'GET /': async () => {
      most = Math.max(most, ++inside);
      await new Promise((resolve) => setTimeout(resolve, 50));
      inside--;
    },
  });
  const { message, report } = await failureOf(
    explore({ ...visitors(url), settle, together: 200, check: () => most < 2 }),
  );
  expect(report.failures[0].order).toEqual([]);
  expect(message).toContain('found by chance');
  expect(message).not.toMatch(/To replay|order: \[/);
});

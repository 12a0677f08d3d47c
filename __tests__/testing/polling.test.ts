// Callers that ask again: polls, retries, and loops that only look like them.
import { withSteps } from 'express-api-monkey';
import { explore } from 'express-api-monkey/testing';
import { call, onward, routes, visitors } from '../helpers/chains';
import { PATIENCE, sleep } from '../helpers/waiting';
import { expectReplays, reportOf } from './exploring';

beforeEach(() => jest.spyOn(process.stderr, 'write').mockReturnValue(true));

describe('an actor that posts a job and polls', () => {
  async function jobs(work, pending = () => 'pending') {
    const data = { count: 0, done: {}, result: {} };
    const db = await routes('db', {
      'GET /count': (req, res) => res.json(data.count),
      'PUT /count/:to': (req) => void (data.count = Number(req.params.to)),
      'PUT /done': (req) => void (data.done[req.query.who] = true),
      'PUT /result': (req) => void (data.result[req.query.who] = 'result'),
    });
    const api = await routes('api', {
      'POST /jobs': (req) => (void work((path, method) => onward(req, db + path, method)), 202),
      'GET /jobs': ({ query: { who } }, res) => res.json(data.done[who] ? (data.result[who] ?? 'nothing') : pending()),
    });
    const actor = (who) => async (headers) => {
      await call(`${api}/jobs?who=${who}`, headers, 'POST');
      for (; ; await sleep(5)) {
        const answer = JSON.parse((await call(`${api}/jobs?who=${who}`, headers)).text);
        if (!answer.startsWith('pending')) return answer;
      }
    };
    const setup = () => Object.assign(data, { count: 0, done: {}, result: {} });
    return { timeout: PATIENCE, setup, actors: { A: actor('A'), B: actor('B') }, check: () => data.count === 2 };
  }

  test('does not hide a race between the jobs', async () => {
    const race = await jobs(async (db) => {
      await db(`/count/${Number((await db('/count')).text) + 1}`, 'PUT');
      await db('/done', 'PUT');
    });
    const { runs, failures } = await reportOf(race);
    expect(runs).toBeLessThan(25);
    await expectReplays(race, failures[0], 3);
  });

  test('still sees what lies between two steps of the job', async () => {
    const race = await jobs(async (db) => (await db('/done', 'PUT'), db('/result', 'PUT')));
    const alone = { ...race, actors: { A: race.actors.A }, check: ({ results }) => results.A === 'result' };
    const { failures } = await reportOf(alone);
    expect(failures[0].order.slice(-2)).toEqual(['A: GET /jobs', 'A: PUT /result']);
    await expectReplays(alone, failures[0], 3);
  });

  test.each([
    ['the same', () => 'pending'],
    ['the same but for the time', () => `pending at ${new Date().toISOString()} ${Date.now()}`],
  ])('lets the search of a correct job end, if the answers are %s', async (_name, pending) => {
    const race = { ...(await jobs((db) => db('/done', 'PUT'), pending)), check: undefined, together: 0 };
    expect(await explore(race)).toMatchObject({ complete: true, failures: [] });
  });
});

describe('clients that retry with a back-off', () => {
  async function locked(attempts, releasesEarly = false) {
    const data = { isLocked: false, count: 0 };
    const store = withSteps(
      {
        lock: async () => !data.isLocked && (data.isLocked = true),
        unlock: async () => (data.isLocked = false),
        save: async (count) => Object.assign(data, { count, isLocked: false }),
      },
      'store',
    );
    const url = await routes('s', {
      'GET /': async () => {
        if (!(await store.lock())) return 409;
        const { count } = data;
        if (releasesEarly) await store.unlock();
        return void (await store.save(count + 1));
      },
    });
    const client = async (headers) => {
      for (let attempt = 1; attempt <= attempts; attempt++) {
        if ((await call(url, headers)).ok) return 1;
        await sleep(Math.min(attempt, 3) * 2 + Math.random() * 3);
      }
      return 0;
    };
    const check = ({ results }) => data.count === results.A + results.B;
    return { timeout: PATIENCE, setup: () => (data.count = 0), actors: { A: client, B: client }, check };
  }

  test.each([2, 6, Infinity])('with %d attempts, correct code is cleared', async (attempts) => {
    const report = await explore(await locked(attempts));
    expect(report).toEqual({ runs: expect.any(Number), complete: true, failures: [] });
  });

  test('a client that gives up after three tries is seen to', async () => {
    const race = { ...(await locked(3)), check: ({ results }) => results.A + results.B === 2 };
    await expectReplays(race, (await reportOf(race)).failures[0], 3);
  });

  test('a lock that is given up too early is found', async () => {
    const race = await locked(Infinity, true);
    await expectReplays(race, (await reportOf(race)).failures[0], 3);
  });
});

describe('a handler that goes on without its lock when its tries run out', () => {
  async function impatient(tries) {
    const data = { isLocked: false, count: 0 };
    const store = withSteps(
      {
        lock: async () => !data.isLocked && (data.isLocked = true),
        save: async (count) => Object.assign(data, { count, isLocked: false }),
      },
      'store',
    );
    const url = await routes('s', {
      'GET /': async () => {
        for (let left = tries; left > 0 && !(await store.lock()); left--) await sleep(1);
        await store.save(data.count + 1);
      },
    });
    // A second of the trial is not enough on a busy machine.
    return {
      ...visitors(url),
      settle: 5000,
      together: 0,
      setup: () => (data.count = 0),
      check: () => data.count === 2,
    };
  }

  test('is found with three tries', async () => {
    const race = await impatient(3);
    await expectReplays(race, (await reportOf(race)).failures[0], 3);
  });

  test.each([4, 10])('is a blind spot with %d', async (tries) => {
    const { blindSpots } = await explore(await impatient(tries));
    const spot = (actor) => expect.stringMatching(`"${actor}: store lock @s" gives up after ${tries} tries`);
    expect(blindSpots.sort()).toEqual([spot('A'), spot('B')]);
  });

  test('is cleared if they never run out', async () => {
    expect(await explore(await impatient(Infinity))).toEqual({
      runs: expect.any(Number),
      complete: true,
      failures: [],
    });
  });
});

test('a loop that asks a fixed number of times keeps all its orders', async () => {
  let log;
  const url = await routes('s', { 'GET /:what': (req) => void log.push(req.params.what) });
  const A = async (headers) => {
    for (let time = 0; time < 5; time++) await call(`${url}/a`, headers).then(() => sleep(1));
    await call(`${url}/z`, headers);
  };
  const actors = { A, B: (headers) => call(`${url}/b`, headers) };
  const race = { ...visitors(url), actors, setup: () => (log = []), check: () => log.join('') !== 'aaaaabz' };
  expect(await reportOf({ ...race, all: true })).toMatchObject({ runs: 7, complete: true, failures: [{}] });
});

import { checkpoint } from 'express-api-monkey';
import { explore } from 'express-api-monkey/testing';
import { call, mutex, onward, routes, visitors } from '../helpers/chains';
import { startDemo } from '../helpers/demo';
import { node } from '../helpers/processes';
import { serve, service } from '../helpers/servers';
import { deferred, sleep } from '../helpers/waiting';
import { expectReplays, reportOf, settle } from './exploring';

let stderr;
beforeEach(() => (stderr = jest.spyOn(process.stderr, 'write').mockReturnValue(true)));

describe('locks', () => {
  async function counter(guard) {
    const store = { count: 0 };
    const url = await routes('counter', { 'GET /': () => guard(store) });
    return { ...visitors(url), settle, setup: () => (store.count = 0), check: () => expect(store.count).toBe(2) };
  }

  async function increment(store, pause = 0) {
    const seen = store.count;
    await checkpoint('read');
    await sleep(pause);
    store.count = seen + 1;
  }

  test('a mutex raises no alarm', async () => {
    const lock = mutex();
    const race = await counter((store) => lock(() => increment(store)));
    expect(await explore(race)).toEqual({ runs: 4, complete: true, failures: [] });
  });

  test('a failure that includes a lock replays', async () => {
    const lock = mutex();
    const race = await counter(async (store) => {
      const seen = store.count;
      await lock(async () => (await checkpoint('locked'), (store.count = seen + 1)));
    });
    const { failures } = await reportOf(race);
    expect(failures[0].order).toEqual(['A: GET /', 'B: GET / (blocks)', 'A: locked', 'B: locked']);
    await expectReplays(race, failures[0], 3);
  });

  test('a deadlock is a failure', async () => {
    let locks;
    const url = await routes('s', {
      'GET /': (req) => {
        const [first, second] = req.query.who === 'A' ? locks : locks.toReversed();
        return first(async () => (await checkpoint('one'), second(() => {})));
      },
    });
    const { failures } = await reportOf({
      ...visitors(url),
      setup: () => (locks = [mutex(), mutex()]),
      timeout: 3000,
      settle,
    });
    expect(failures[0].error.message).toMatch(/never ended: "A: GET \/ @s", "B: GET \/ @s". That is a deadlock/);
  });

  test('a slow step is not taken for one that waits on a lock', async () => {
    const race = await counter((store) => increment(store, 400));
    const { complete, failures } = await reportOf({ ...race, settle: undefined, all: true });
    expect([complete, failures.length]).toEqual([true, 4]);
    expect(failures.flatMap(({ order }) => order).join()).not.toContain('blocks');
  });

  test('a request that waits for another actor does not hang the search', async () => {
    let news;
    const url = await routes('s', { 'GET /': (req) => (req.query.who === 'A' ? news.promise : news.resolve()) });
    const report = await explore({ ...visitors(url), setup: () => void (news = deferred()), timeout: 6000 });
    expect(report).toEqual({ runs: 2, complete: true, failures: [] });
  });
});

describe('it claims no more than it covered', () => {
  test('a system that does not repeat itself', async () => {
    let run = 0;
    const back = await routes('back', { 'GET /even': () => 200, 'GET /odd': () => 200 });
    const front = await routes('front', { 'GET /': (req) => onward(req, `${back}/${run % 3 ? 'odd' : 'even'}`) });
    const { complete, reason } = await explore({ ...visitors(front), setup: () => void run++ });
    expect(complete).toBe(false);
    expect(reason).toMatch(
      /did not repeat itself: after "A: GET \/ @front", an earlier run saw "A: GET \/odd @back" arrive, and a later one "A: GET \/even @back"/,
    );
    expect(stderr).toHaveBeenCalledWith(expect.stringContaining(reason));
  });

  test('an observe that does not repeat itself', async () => {
    const report = await explore({ ...(await startDemo()).race('/v2/events'), observe: ({ state }) => state });
    expect(report).toMatchObject({
      complete: false,
      reason: expect.stringContaining('Leave ids and times out'),
      failures: [],
    });
  });

  test('an actor that no service reports', async () => {
    const { actors, timeout } = visitors(await service());
    const report = await explore({ timeout, actors: { A: actors.A, B: () => actors.B({}) } });
    expect(report).toMatchObject({ complete: false, reason: expect.stringContaining('a step of actor B') });
  });

  test('an actor that polls for another', async () => {
    let isReady;
    const url = await routes('s', {
      'GET /ready': () => (isReady ? 200 : 404),
      'PUT /ready': () => void (isReady = true),
    });
    const A = async (headers) => {
      while (!(await call(`${url}/ready`, headers)).ok);
    };
    const actors = { A, B: (headers) => call(`${url}/ready`, headers, 'PUT') };
    const report = await explore({ ...visitors(url), actors, setup: () => (isReady = false) });
    expect(report).toMatchObject({
      complete: false,
      reason: expect.stringContaining('kept repeating "A: GET /ready @s"'),
    });
  });

  test('no service reports at all', async () => {
    await expect(explore(visitors(await serve((req, res) => res.end())))).rejects.toThrow(
      /no service reported.*mounts apiMonkey/,
    );
  });
});

test('an actor that throws fails its run, and the search still covers the rest', async () => {
  const log = [];
  const { actors, timeout } = visitors(await routes('s', { 'GET /': (req) => void log.push(req.query.who) }));
  const B = async (headers) => (await actors.B(headers), expect(log).toContain('A'));
  const report = await reportOf({ actors: { A: actors.A, B }, timeout, setup: () => (log.length = 0), all: true });
  expect(report).toMatchObject({ runs: 2, complete: true, failures: [{ order: ['B: GET /', 'A: GET /'] }] });
});

test.each([
  [{ inject: ['none/5033'] }, /inject: '5033' is not a fault/],
  [{ inject: 'none/503' }, /inject must be a list/],
  [{ inject: ['none/503;p=0.5'] }, /the search chooses the calls itself/],
  [{ maxRuns: 0 }, /maxRuns must be a whole number, 1 or more/],
  [{ order: [] }, /unknown option 'order'/],
])('%j is refused', async (options, message) => {
  await expect(explore({ actors: { A: () => 1 }, ...options } as never)).rejects.toThrow(message);
});

describe('a long search', () => {
  const search = (before, options, after = '') =>
    node(`${before};
      const monkey = require('express-api-monkey')();
      const server = require('node:http').createServer((req, res) => monkey(req, res, () => res.end()));
      server.listen(0, '127.0.0.1', async () => {
        const A = (headers) => fetch('http://127.0.0.1:' + server.address().port, { headers }).then(({ status }) => ({ status }));
        await require('express-api-monkey/testing').explore({ actors: { A, B: A, C: A, D: A }, timeout: 60000, ${options} });
        ${after}; server.close();
      });`);
  const slowly = 'setup: () => new Promise((resolve) => setTimeout(resolve, 60))';

  test('shows progress on a terminal, and is quiet elsewhere', async () => {
    const [terminal, pipe] = await Promise.all([search('process.stderr.isTTY = true', slowly), search('', slowly)]);
    expect(terminal.stderr).toMatch(/explore: \d+ runs?, \d+ waiting, 0 failed/);
    expect(terminal.stderr.endsWith('\r\x1b[K')).toBe(true);
    expect(pipe).toEqual({ code: 0, stdout: '', stderr: '' });
  });

  test('keeps nothing of the runs that passed', async () => {
    const before =
      "require('node:v8').setFlagsFromString('--expose-gc'); const gc = require('node:vm').runInNewContext('gc'), kept = []; let most = 0";
    const check = `setup: () => ({}), check: ({ state, results, trace }) => {
      gc(); most = Math.max(most, kept.filter((refs) => refs.some((ref) => ref.deref())).length);
      kept.push([state, results.A, trace].map((one) => new WeakRef(one))); }`;
    const { stdout } = await search(before, check, 'console.log(JSON.stringify([kept.length, most]))');
    const [runs, most] = JSON.parse(stdout);
    expect(runs).toBe(24);
    expect(most).toBeLessThanOrEqual(3);
  });
});

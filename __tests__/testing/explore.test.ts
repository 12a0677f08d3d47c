import { randomUUID } from 'node:crypto';
import express from 'express';
import { checkpoint } from 'express-api-monkey';
import { explore, scenario } from 'express-api-monkey/testing';
import { call, mutex, onward, routes, visitors } from '../helpers/chains';
import { FRIDAY, MONDAY, START, startDemo } from '../helpers/demo';
import { node } from '../helpers/processes';
import { serve, service } from '../helpers/servers';
import { deferred, failureOf, sleep } from '../helpers/waiting';

/** Long enough that a busy machine does not pass for a lock or for the end of a fan-out. */
const settle = 300;

let stderr;
beforeEach(() => (stderr = jest.spyOn(process.stderr, 'write').mockReturnValue(true)));

const reportOf = async (options) => (await failureOf(explore(options))).report;

async function expectReplays(race, { order, faults }, times = 10) {
  for (let time = 0; time < times; time++)
    await expect(scenario({ ...race, order, faults })).rejects.toThrow('check failed');
}

describe('the lost update', () => {
  const ORDER = [
    'A: PUT /events/:id',
    'A: PUT /event/:id',
    'B: PUT /events/:id',
    'B: PUT /event/:id',
    'B: PUT /job/:id',
    'A: PUT /job/:id',
  ];

  test('is found with check, explained, and replays every time', async () => {
    const race = (await startDemo()).race();
    const error = await failureOf(explore(race));
    const [failure] = error.report.failures;
    expect(error.report).toMatchObject({ complete: false, failures: [{ order: ORDER, faults: {} }] });
    expect(failure.trace.map(({ actor }) => actor).join('')).toBe('AABBBA');
    expect(error.cause).toBe(failure.error);
    expect(error.message).toContain(failure.error.message);
    expect(error.message).toMatch(/│ +│ +PUT \/job\/:id @job → 200/);
    const pasted = new Function(`return { ${error.message.split('scenario():')[1]} }`)();
    expect(pasted).toEqual({ order: ORDER, faults: {} });
    await expectReplays(race, pasted, 25);
  });

  test('is found with observe alone', async () => {
    const demo = await startDemo();
    const race = { ...demo.race(), check: undefined, observe: ({ state }) => demo.dates(state) };
    const { failures } = await reportOf(race);
    expect(failures[0].order).toEqual(ORDER);
    expect(failures[0].error.message).toContain(`observe gave\n  { event: '${FRIDAY}', job: '${MONDAY}' }`);
    const { state } = await scenario({ ...race, order: failures[0].order });
    expect(await demo.dates(state)).toEqual({ event: FRIDAY, job: MONDAY });
    expect(await explore({ ...race, actors: demo.race('/v2/events').actors })).toMatchObject({ complete: true });
  });

  test.each([
    [false, 20, 6],
    [true, 8, 4],
  ])('with independent %s, %i runs reach %i different results of the writes', async (independent, runs, count) => {
    const seen = new Set();
    const check = ({ trace }) => {
      const writes = trace.filter(({ parent }) => parent !== undefined).map(({ actor, service }) => service + actor);
      seen.add((independent ? writes.sort((a, b) => a[0].localeCompare(b[0])) : writes).join());
    };
    expect(await explore({ ...(await startDemo()).race(), check, independent })).toEqual({
      runs,
      complete: true,
      failures: [],
    });
    expect(seen.size).toBe(count);
    expect(stderr).not.toHaveBeenCalled();
  });

  test('with all, every failure is listed, the simplest first', async () => {
    const race = (await startDemo()).race();
    const { runs, complete, failures } = await reportOf({ ...race, all: true });
    const switches = failures.map(
      ({ order }) => order.filter((step, index) => index && step[0] !== order[index - 1][0]).length,
    );
    expect([runs, complete, switches]).toEqual([20, true, [2, 2, 3, 3, 4, 4]]);
    for (const failure of failures) await expectReplays(race, failure, 1);
  });

  test('a search that runs out of budget says so', async () => {
    const report = await explore({ ...(await startDemo()).race('/v2/events'), maxRuns: 5 });
    expect(report).toEqual({ runs: 5, complete: false, reason: expect.stringContaining('maxRuns (5)'), failures: [] });
    expect(stderr).toHaveBeenCalledWith(expect.stringContaining('incomplete after 5 runs'));
  });
});

describe('faults', () => {
  test.each(['check', 'observe'])('%s finds the event written and the job not', async (judge) => {
    const demo = await startDemo();
    const race = { ...demo.race(), actors: { A: demo.race().actors.A }, inject: ['none/503'] };
    const observing = {
      check: undefined,
      observe: ({ state, results }) => Promise.all([demo.dates(state), results.A.status]),
    };
    const { failures } = await reportOf({ ...race, ...(judge === 'observe' && observing), all: true });
    expect(failures.map(({ faults }) => faults)).toEqual([{ 'A: PUT /job/:id': 'none/503' }]);
    const { state } = await scenario({
      ...race,
      check: undefined,
      order: failures[0].order,
      faults: failures[0].faults,
    });
    expect(await demo.dates(state)).toEqual({ event: MONDAY, job: START });
  });

  test('a reset after the handler finds the double write of a caller that retries', async () => {
    let charges;
    const bank = await routes('bank', { 'POST /charge': () => void charges++ });
    const pay = (req) => onward(req, `${bank}/charge`, 'POST');
    const shop = await routes('shop', { 'GET /': (req) => pay(req).catch(() => pay(req)) });
    const race = { ...visitors(shop, 'A'), setup: () => (charges = 0), check: () => expect(charges).toBe(1) };
    const { runs, failures } = await reportOf({ ...race, inject: ['none/reset', 'none/reset;after'] });
    expect([runs, failures[0].faults]).toEqual([3, { 'A: POST /charge #1': 'none/reset;after' }]);
    await expectReplays(race, failures[0]);
  });

  test('a hang against a caller with no timeout is a failure, and service= aims a fault', async () => {
    const [one, two] = [await routes('one', { 'GET /a': () => 200 }), await routes('two', { 'GET /a': () => 200 })];
    const front = await routes('front', {
      'GET /': async (req) => (await onward(req, `${one}/a`), onward(req, `${two}/a`)),
    });
    const { runs, failures } = await reportOf({
      ...visitors(front, 'A'),
      timeout: 3000,
      inject: ['none/hang;service=two'],
    });
    expect([runs, failures[0].faults]).toEqual([2, { 'A: GET /a @two': 'none/hang;service=two' }]);
    expect(failures[0].error.message).toContain('these never ended: "A: GET /a @two"');
  });

  // The Filibuster corpus (Meiklejohn et al., SoCC 2021), with the counts measured for Reynard (ICSE 2026).
  // A call with ? may fail unnoticed, and one with + is tried once more.
  test.each([
    [9, { entry: ['bookings', 'movies'] }],
    [73, { entry: ['bookings+'], bookings: ['movies'] }],
    [
      65,
      {
        entry: ['engine', 'delivery'],
        delivery: ['download', 'metadata', 'assets'],
        download: ['ownership', 'activation', 'stats?'],
      },
    ],
  ])('%i runs cover %j', async (runs, graph) => {
    const build = async (name) => {
      const calls = await Promise.all(
        (graph[name] ?? []).map(async (one) => ({ mode: one.at(-1), url: await build(one.replace(/\W/, '')) })),
      );
      return routes(name, {
        'GET /': async (req) => {
          for (const { mode, url } of calls) {
            const ok = (await onward(req, url)).ok || mode === '?' || (mode === '+' && (await onward(req, url)).ok);
            if (!ok) return 500;
          }
          return 200;
        },
      });
    };
    const inject = [500, 502, 503, 504].map((status) => `none/${status}`);
    const report = await explore({ ...visitors(await build('entry'), 'A'), inject, maxFaults: Infinity });
    expect(report).toEqual({ runs, complete: true, failures: [] });
  });
});

describe('the identity of steps', () => {
  test('parallel calls to fresh ids, which arrive in any order, are told apart', async () => {
    let log = [];
    const bank = await routes('bank', { 'PUT /account/:id': (req) => void log.push(req.params.id) });
    const jitter = (req, id) => sleep(Math.random() * 10).then(() => onward(req, `${bank}/account/${id}`, 'PUT'));
    const front = await routes('front', {
      'GET /:a/:b/:c': (req) => Promise.all(Object.values(req.params).map((id) => jitter(req, id))),
    });
    const seen = new Set();
    const race = {
      ...visitors(front),
      setup: () => ((log = []), { x: randomUUID(), y: randomUUID(), z: randomUUID() }),
      actors: { A: (headers, { x, y, z }) => call(`${front}/${x}/${y}/${z}`, headers) },
      check: ({ state }) => {
        const order = log.map((id) => Object.keys(state).find((key) => state[key] === id)).join('');
        seen.add(order);
        expect(order).not.toBe('zxy');
      },
    };
    const { runs, complete, failures } = await reportOf({ ...race, all: true, settle });
    expect([runs, complete, seen.size]).toEqual([6, true, 6]);
    expect(failures[0].order).toEqual(['A: GET /:a/:b/:c', ...[...'zxy'].map((key) => `A: PUT /account/:$${key}`)]);
    await expectReplays(race, failures[0]);
  });

  test('ids that the state does not have, below a mount point and with no route, are not printed', async () => {
    const back = await service({ service: 'back' });
    const router = express
      .Router()
      .get('/posts/:post', async (req, res) => res.send((await onward(req, `${back}/v2/log/${randomUUID()}`)).text));
    const front = await service({}, (app) => app.use('/users/:user', router));
    const A = (headers) =>
      call(`${front}/users/${randomUUID()}/posts/${Math.random().toString(36).replace(/[\d.]/g, 'x')}`, headers);
    const race = { ...visitors(front), actors: { A, B: A }, check: ({ trace }) => expect(trace[0].actor).toBe('A') };
    const { runs, complete, failures } = await reportOf({ ...race, all: true });
    expect([runs, complete]).toEqual([6, true]);
    expect(failures[0].order.slice(0, 2)).toEqual(['B: GET /users/:id/posts/:post', 'B: GET /v2/log/:id']);
    await expectReplays(race, failures[0]);
  });

  test('a call that a service makes after it has answered is ordered too', async () => {
    const back = await routes('back', { 'GET /later': () => 200 });
    const front = await routes('front', { 'GET /': (req) => void sleep(10).then(() => onward(req, `${back}/later`)) });
    expect(await explore({ ...visitors(front), settle })).toEqual({ runs: 6, complete: true, failures: [] });
  });
});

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

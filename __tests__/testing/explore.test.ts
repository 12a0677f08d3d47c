import { randomUUID } from 'node:crypto';
import express from 'express';
import { explore, scenario } from 'express-api-monkey/testing';
import { call, onward, routes, visitors } from '../helpers/chains';
import { FRIDAY, MONDAY, START, startDemo } from '../helpers/demo';
import { service } from '../helpers/servers';
import { failureOf, sleep } from '../helpers/waiting';
import { expectReplays, reportOf, settle } from './exploring';

let stderr;
beforeEach(() => (stderr = jest.spyOn(process.stderr, 'write').mockReturnValue(true)));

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

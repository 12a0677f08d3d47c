// The search holds calls, and must not blame the system for that. And it can be stopped.
import axios from 'axios';
import { checkpoint, withSteps } from 'express-api-monkey';
import { explore, scenario } from 'express-api-monkey/testing';
import { call, mutex, onward, routes, visitors } from '../helpers/chains';
import { serve } from '../helpers/servers';
import { deferred, failureOf, sleep } from '../helpers/waiting';

beforeEach(() => jest.spyOn(process.stderr, 'write').mockReturnValue(true));

// Long enough that no call takes it on a slow machine, and shorter than the other actor's turn.
const TIMEOUT = 600;
const TURN = 700;

describe('a timeout does not fire while its step is held', () => {
  const orTimeOut = (promise) => {
    let timer;
    const late = new Promise((_, reject) => (timer = setTimeout(reject, TIMEOUT, new Error('timed out'))));
    return Promise.race([promise, late]).finally(() => clearTimeout(timer));
  };
  const cache = withSteps({ get: async () => 1 }, 'cache');

  test.each([
    ['fetch', (url, headers) => fetch(url, { headers, signal: AbortSignal.timeout(TIMEOUT) })],
    ['axios', (url, headers) => axios.get(url, { headers, timeout: TIMEOUT })],
    ['a race with a query', () => orTimeOut(cache.get())],
  ])('%s', async (_client, get) => {
    const back = await routes('back', { 'GET /': () => 200 });
    const url = await routes('s', {
      'GET /': async (req) => void (await (req.query.who === 'A' ? get(back, req.monkeyHeaders) : sleep(TURN))),
    });
    const report = await explore({ ...visitors(url), together: 0, check: ({ results }) => results.A.status === 200 });
    expect(report).toEqual({ runs: 3, complete: true, failures: [] });
  });

  test('nor in a scenario, while another step works', async () => {
    const url = await routes('s', {
      'GET /': async (req) => void (await (req.query.who === 'A' ? orTimeOut(cache.get()) : sleep(TURN))),
    });
    const { results } = await scenario({ ...visitors(url), order: ['A: GET /', 'B: GET /', 'A: cache get'] });
    expect(results.A.status).toBe(200);
  });

  test('nor one on the wait for a lock', async () => {
    const lock = mutex();
    const url = await routes('s', {
      'GET /': async () => {
        const [acquired, done] = [deferred(), deferred()];
        void lock(() => (acquired.resolve(), done.promise));
        await orTimeOut(acquired.promise);
        await checkpoint('locked');
        done.resolve();
      },
    });
    const report = await explore({ ...visitors(url), together: 0, check: ({ results }) => results.B.status === 200 });
    expect(report).toEqual({ runs: 4, complete: true, failures: [] });
  });
});

test('a request that has waited for a lock may sleep, while the other is held', async () => {
  const lock = mutex();
  const url = await routes('s', {
    'GET /': async () => {
      await lock(() => sleep(5).then(() => checkpoint('locked')));
      await checkpoint('free');
    },
  });
  expect(await explore({ ...visitors(url), together: 0 })).toMatchObject({ complete: true, failures: [] });
});

test('a timeout of 80 ms, which a busy machine may run into by itself, is no finding', async () => {
  const back = await routes('back', { 'GET /': () => 200 });
  const get = (req) => fetch(back, { headers: req.monkeyHeaders, signal: AbortSignal.timeout(80) });
  const url = await routes('s', {
    'GET /': async (req) => void (await (req.query.who === 'A' ? get(req) : sleep(120))),
  });
  const outcome = await explore({ ...visitors(url), check: ({ results }) => results.A.ok }).catch((error) => error);
  expect(outcome).toMatchObject({ failures: [] });
});

test.each([2, 5])('a stall in run %d that fires a timeout, with the answer on its way, is no finding', async (run) => {
  let runs = 0;
  const back = await routes('back', {
    'GET /'(_req, res) {
      res.end();
      if (runs === run) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, TURN);
    },
  });
  const get = (req) => fetch(back, { headers: req.monkeyHeaders, signal: AbortSignal.timeout(TIMEOUT) });
  const url = await routes('s', { 'GET /': (req) => (req.query.who === 'A' ? get(req).catch(() => 504) : sleep(1)) });
  const report = await explore({ ...visitors(url), setup: () => runs++, check: ({ results }) => results.A.ok });
  expect([report.failures, runs > run]).toEqual([[], true]);
});

test('a caller out of sight that gives up on a held call is no finding', async () => {
  const back = await routes('back', { 'GET /': () => 200 });
  // As a service in another language would: it passes the headers on, and its timers cannot be seen.
  const between = await serve((req, res) =>
    fetch(back, { headers: { baggage: req.headers.baggage }, signal: AbortSignal.timeout(TIMEOUT) }).then(
      () => res.end(),
      () => res.writeHead(504).end(),
    ),
  );
  const slow = await routes('slow', { 'GET /': () => sleep(TURN) });
  const actors = { A: (headers) => call(between, headers), B: (headers) => call(slow, headers) };
  const report = await explore({
    ...visitors(slow),
    actors,
    together: 0,
    maxRuns: 4,
    check: ({ results }) => results.A.ok,
  });
  expect(report).toMatchObject({ complete: false, reason: expect.stringContaining('gave up while'), failures: [] });
});

test('a timeout that the system itself runs into still fires', async () => {
  const back = await routes('back', { 'GET /': () => sleep(2500) });
  const url = await routes('s', {
    'GET /': (req) => fetch(back, { headers: req.monkeyHeaders, signal: AbortSignal.timeout(300) }).catch(() => 504),
  });
  const { report } = await failureOf(explore({ ...visitors(url, 'A'), check: ({ results }) => results.A.ok }));
  expect(report.failures[0].order).toEqual(['A: GET / @s', 'A: GET / @back']);
});

describe('stopping', () => {
  test.each([explore, scenario])('a signal stops %p: requests go on, teardown runs, and it rejects', async (run) => {
    const controller = new AbortController();
    const log = [];
    const url = await routes('s', {
      'GET /': async () => (controller.abort(new Error('enough')), await checkpoint('held'), void log.push('let go')),
    });
    const race = { ...visitors(url, 'A'), signal: controller.signal, check: () => void log.push('check') };
    const hooks = { setup: () => void log.push('setup'), teardown: () => void log.push('teardown') };
    const order = run === scenario ? { order: ['A: never', 'A: held'] } : {};
    await expect(run({ ...race, ...hooks, ...order })).rejects.toThrow('enough');
    expect(log.toSorted()).toEqual(['let go', 'setup', 'teardown']);
    await expect(run({ ...race, ...hooks })).rejects.toThrow('enough');
    expect(log).toHaveLength(3);
  });

  test('maxTime ends a search as incomplete, also in the middle of a run', async () => {
    const teardown = jest.fn();
    const url = await routes('s', { 'GET /': () => new Promise(() => {}) });
    const setup = jest.fn();
    const report = await explore({ ...visitors(url), setup, teardown, maxTime: 300 });
    expect(report).toEqual({
      runs: 0,
      complete: false,
      reason: expect.stringContaining('maxTime (300 ms)'),
      failures: [],
    });
    expect(teardown).toHaveBeenCalledTimes(setup.mock.calls.length);
  });

  test('the reason says how far the search got', async () => {
    const back = await routes('back', { 'GET /': () => 200 });
    const url = await routes('s', { 'GET /': async (req) => (await onward(req, back), onward(req, back, 'HEAD')) });
    const reach = async (maxRuns) => (await explore({ ...visitors(url), maxRuns })).reason.split(', after ')[1];
    expect(await reach(1)).toBe('only some of the one-after-another orders');
    expect(await reach(2)).toBe('every one-after-another order');
    expect(await reach(14)).toBe('every order with up to 2 interruptions');
  });

  test.each([
    [{ signal: {} }, /signal must be an AbortSignal/],
    [{ maxTime: 0 }, /maxTime must be a number of milliseconds above 0/],
    [{ together: Infinity }, /together must be a whole number/],
  ])('%j is refused', async (options, message) => {
    await expect(explore({ actors: { A: () => 1 }, ...options } as never)).rejects.toThrow(message);
  });
});

// What happens after an answer, or after a caller has given up.
import { checkpoint, withSteps } from 'express-api-monkey';
import { explore, scenario } from 'express-api-monkey/testing';
import { startProxy } from 'express-api-monkey/proxy';
import { call, onward, routes, visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { serve } from '../helpers/servers';
import { deferred, PATIENCE, sleep } from '../helpers/waiting';
import { expectReplays, reportOf } from './exploring';

beforeEach(() => jest.spyOn(process.stderr, 'write').mockReturnValue(true));

describe('a webhook that comes 200 ms after the answer', () => {
  async function shop(mayPay) {
    const order = { status: '' };
    const orders = await routes('orders', {
      'POST /paid': () => void (mayPay(order) && (order.status = 'paid')),
      'POST /cancel': () => void (order.status = 'cancelled'),
    });
    const payments = await routes('payments', {
      'POST /pay': (req) => void setTimeout(() => onward(req, `${orders}/paid`, 'POST'), 200),
    });
    const A = (headers) => call(`${payments}/pay`, headers, 'POST');
    const B = (headers) => call(`${orders}/cancel`, headers, 'POST');
    return { order, A, B, race: { timeout: PATIENCE, setup: () => (order.status = 'new'), together: 2 } };
  }

  test('is ordered, and its race replays', async () => {
    const { order, A, B, race } = await shop(() => true);
    const both = { ...race, actors: { A, B }, check: () => expect(order.status).toBe('cancelled') };
    const { failures } = await reportOf(both);
    expect(failures[0].order.slice(-2)).toEqual([expect.any(String), 'A: POST /paid']);
    await expectReplays(both, failures[0], 2);
  });

  test('is waited for, so that correct code is not blamed', async () => {
    const { order, A, B, race } = await shop(({ status }) => status === 'new');
    const report = await explore({ ...race, actors: { A, B }, check: () => order.status === 'cancelled' });
    expect(report).toEqual({ runs: 3, complete: true, failures: [] });
    const alone = { ...race, actors: { A }, check: () => order.status === 'paid' };
    expect(await explore(alone)).toEqual({ runs: 1, complete: true, failures: [] });
    expect((await scenario(alone)).trace.map(({ path }) => path)).toEqual(['/pay', '/paid']);
  });
});

test.each([explore, scenario])('%p checks only after a query and a write that follow the answer', async (run) => {
  const saved = [];
  const store = withSteps({ save: async (item) => void (await sleep(20), saved.push(item)) }, 'store');
  const later = async () => (await sleep(30), await store.save('row'), await sleep(150), saved.push('memory'));
  const url = await routes('s', { 'GET /': () => void later() });
  await run({ ...visitors(url, 'A'), check: () => expect(saved).toEqual(['row', 'memory']) });
});

test('a timer too long to wait for is a blind spot that says what to raise', async () => {
  const url = await routes('s', {
    'GET /': () => {
      const timer = setTimeout(() => {}, 600_000);
      afterTest(() => clearTimeout(timer));
    },
  });
  const { blindSpots } = await explore(visitors(url, 'A'));
  expect(blindSpots).toEqual([expect.stringMatching(/600000 ms at .*late-work\.test\.ts:\d+.*raise settle/)]);
});

test('a check that comes before such a timer blames nobody', async () => {
  const setup = () => ({ isSaved: false });
  let current;
  const url = await routes('s', { 'GET /': () => void setTimeout((state) => (state.isSaved = true), 2500, current) });
  const race = { ...visitors(url, 'A'), setup: () => (current = setup()), check: ({ state }) => state.isSaved };
  const report = await explore(race);
  expect(report.failures).toEqual([]);
  expect(report.blindSpots).toEqual([expect.stringContaining('2500 ms')]);
  expect(await explore({ ...race, settle: 2500 })).toEqual({ runs: 1, complete: true, failures: [] });
});

test('a late call from behind the proxy is waited for', async () => {
  const back = await routes('back', { 'GET /hook': () => 200 });
  const target = await serve((req, res) => {
    res.end();
    setTimeout(() => call(`${back}/hook`, { baggage: req.headers.baggage }), 200);
  });
  const proxy = await startProxy({ target });
  afterTest(() => proxy.close());
  const check = ({ trace }) => expect(trace.map(({ path }) => path)).toEqual(['/', '/hook']);
  expect(await explore({ ...visitors(proxy.url, 'A'), check })).toEqual({ runs: 1, complete: true, failures: [] });
});

test('a step that arrives after its run makes the search incomplete', async () => {
  const back = await routes('back', { 'GET /hook': () => 200 });
  let sent;
  const target = await serve((req, res) => ((sent = req.headers), res.end()));
  const proxy = await startProxy({ target });
  afterTest(() => proxy.close());
  const check = () => call(`${back}/hook`, { baggage: sent.baggage });
  const { complete, reason } = await explore({ ...visitors(proxy.url, 'A'), check });
  expect([complete, reason]).toEqual([
    false,
    expect.stringMatching(/"GET \/hook @back" arrived after its run.*settle/),
  ]);
});

test('work that a request never stops does not keep a scenario from its end', async () => {
  const stop = deferred();
  afterTest(() => stop.resolve(true));
  const beat = async () => {
    while (!(await Promise.race([stop.promise, sleep(100)]))) await checkpoint('beat');
  };
  const { trace } = await scenario(visitors(await routes('s', { 'GET /': () => void beat() }), 'A'));
  expect(trace[1].checkpoint).toBe('beat');
});

test('a call that a timer starts beside another is tried before it too', async () => {
  let log;
  const back = await routes('back', { 'GET /:name': (req) => void log.push(req.params.name) });
  const url = await routes('s', {
    'GET /': (req) => Promise.all([onward(req, `${back}/now`), sleep(150).then(() => onward(req, `${back}/later`))]),
  });
  const race = { ...visitors(url, 'A'), setup: () => (log = []), check: () => expect(log).toEqual(['now', 'later']) };
  const { runs, complete, failures } = await reportOf({ ...race, all: true });
  expect([runs, complete, failures[0].order.slice(1)]).toEqual([2, true, ['A: GET /later', 'A: GET /now']]);
  await expectReplays(race, failures[0], 2);
});

describe('a write that times out and is retried', () => {
  async function writer(isFenced) {
    const row = { value: 0 };
    const db = await routes('db', {
      'PUT /value': (req) => void (row.value = Math.max(Number(req.query.to), isFenced ? row.value : 0)),
    });
    // Only a call that has the fault may time out, however slow the machine.
    const put = (req, to, ms) =>
      fetch(`${db}/value?to=${to}`, { method: 'PUT', headers: req.monkeyHeaders, signal: AbortSignal.timeout(ms) });
    const url = await routes('s', {
      'GET /': async (req) => {
        await put(req, 1, 500).catch(() => put(req, 1, PATIENCE));
        await put(req, 2, PATIENCE);
      },
    });
    const race = { ...visitors(url, 'A'), setup: () => (row.value = 0), check: () => expect(row.value).toBe(2) };
    return { ...race, inject: ['1500/none'] };
  }

  test('can land after the next write', async () => {
    const race = await writer(false);
    const [failure] = (await reportOf(race)).failures;
    expect([failure.order.at(-1), Object.values(failure.faults)]).toEqual(['A: lands late', ['1500/none']]);
    await expectReplays(race, failure, 2);
  });

  test('does no harm behind a fence', async () => {
    expect(await explore(await writer(true))).toMatchObject({ complete: true, failures: [] });
  });
});

test('calls from two timers that are due together are tried in both orders', async () => {
  const [log, seen] = [[], new Set()];
  const store = withSteps({ save: async (item) => void log.push(item) }, 'store');
  const url = await routes('s', { 'GET /': () => ['x', 'y'].forEach((item) => setTimeout(() => store.save(item), 5)) });
  await explore({ ...visitors(url, 'A'), setup: () => void log.splice(0), check: () => void seen.add(log.join()) });
  expect(seen).toEqual(new Set(['x,y', 'y,x']));
});

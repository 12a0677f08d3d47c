// A search that has not looked must not pass for one that has.
import { pbkdf2 } from 'node:crypto';
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { promisify } from 'node:util';
import { apiMonkey, checkpoint } from 'express-api-monkey';
import { explore, scenario } from 'express-api-monkey/testing';
import { call, onward, routes, visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { listen, serve } from '../helpers/servers';
import { failureOf, sleep } from '../helpers/waiting';
import { reportOf } from './exploring';

let stderr;
beforeEach(() => (stderr = jest.spyOn(process.stderr, 'write').mockReturnValue(true)));

/** A store behind a socket that was opened before the search, with a client that is no step. */
async function socketStore() {
  const store = { value: 0, address: '', ask: undefined };
  const server = net.createServer((socket) =>
    socket.setEncoding('utf8').on('data', (text: string) => {
      for (const line of text.split('\n').filter(Boolean)) {
        if (line !== 'get') store.value = Number(line);
        socket.write(`${store.value}\n`);
      }
    }),
  );
  const { host, port } = new URL(await listen(server));
  const client = net.connect(Number(port), '127.0.0.1').setEncoding('utf8').setNoDelay();
  afterTest(() => client.destroy());
  await once(client, 'connect');
  const waiting = [];
  client.on('data', (text: string) => text.match(/\d+/g).forEach((value) => waiting.shift()(Number(value))));
  store.ask = (line) => new Promise((resolve) => (waiting.push(resolve), client.write(`${line}\n`)));
  return Object.assign(store, { address: host });
}

describe('together', () => {
  test('finds a lost update on a client that is no step, and says that it was chance', async () => {
    const store = await socketStore();
    const url = await routes('s', { 'GET /': async () => void (await store.ask((await store.ask('get')) + 1)) });
    const race = { ...visitors(url), setup: () => (store.value = 0), check: () => store.value === 2, settle: 5000 };
    const error = await failureOf(explore(race));
    expect(error.report).toMatchObject({ runs: 2, failures: [{ order: [], faults: {} }] });
    expect(error.message).toContain('found by chance');
    expect(await explore({ ...race, together: 0 })).toMatchObject({ runs: 2, failures: [] });
  });

  test('lets each actor start first', async () => {
    const firsts = [];
    let log;
    const url = await routes('s', { 'GET /': (req) => (log.push(req.query.who), sleep(1)) });
    const race = { ...visitors(url, 'ABC'), setup: () => (log = []), check: () => void firsts.push(log[0]) };
    expect(await explore({ ...race, together: 3, settle: 5000 })).toEqual({ runs: 6, complete: true, failures: [] });
    expect(firsts.slice(6)).toEqual(['A', 'B', 'C']);
  });

  test.each([
    ['a timer', 'AB', () => sleep(1), 12],
    ['a hash', 'AB', () => promisify(pbkdf2)('secret', 'salt', 99, 8, 'sha256'), 12],
    ['the next turn', 'AB', () => new Promise((resolve) => setImmediate(resolve)), 12],
    ['a timer, with one actor', 'A', () => sleep(1), 1],
    ['a checkpoint', 'AB', () => checkpoint('here'), 6],
  ])('follows the search as it should, where a request waits for %s', async (_what, actors, wait, total) => {
    const setup = jest.fn();
    await explore({ ...visitors(await routes('s', { 'GET /': async () => void (await wait()) }), actors), setup });
    expect(setup).toHaveBeenCalledTimes(total);
  });

  test('is skipped where requests wait only for HTTP steps', async () => {
    const back = await routes('back', { 'GET /': () => 200 });
    const setup = jest.fn();
    const { runs } = await explore({ ...visitors(await routes('s', { 'GET /': (req) => onward(req, back) })), setup });
    expect([runs, setup.mock.calls.length]).toEqual([6, 6]);
  });
});

describe('blind spots', () => {
  test('a database with no step has its address and the remedy, and is told once', async () => {
    const store = await socketStore();
    const url = await routes('shop', { 'GET /': async () => void (await store.ask('get')) });
    const { complete, blindSpots } = await explore(visitors(url));
    expect([complete, blindSpots.length]).toEqual([true, 1]);
    expect(blindSpots[0]).toMatch(new RegExp(`"GET / @shop" talked to ${store.address}.*stores: true`));
    expect(stderr.mock.calls).toEqual([[`express-api-monkey: explore has a blind spot: ${blindSpots[0]}\n`]]);
  });

  test('a call that was not forwarded, and one to a service that does not report', async () => {
    const [back, plain] = [await routes('back', { 'GET /': () => 200 }), await serve((req, res) => res.end())];
    const url = await routes('s', { 'GET /': async (req) => (await call(back), onward(req, plain)) });
    expect((await explore(visitors(url))).blindSpots).toEqual([
      expect.stringMatching(`${new URL(back).host}.*pass the headers on`),
      expect.stringMatching(`${new URL(plain).host}.*mount apiMonkey`),
    ]);
  });

  test('a stream on an HTTP/2 session that was open before, as gRPC has', async () => {
    const origin = await listen(http2.createServer((req, res) => res.end('ok')));
    const session = http2.connect(origin);
    afterTest(() => session.destroy());
    await once(session, 'connect');
    const url = await routes('s', { 'GET /': async () => void (await once(session.request().resume(), 'end')) });
    expect((await explore(visitors(url))).blindSpots).toEqual([expect.stringContaining(new URL(origin).host)]);
  });

  test('calls over HTTP/2 that have the headers are steps, and none', async () => {
    const monkey = apiMonkey({ service: 'back' });
    const session = http2.connect(await listen(http2.createServer((req, res) => monkey(req, res, () => res.end()))));
    afterTest(() => session.destroy());
    await once(session, 'connect');
    const get = (req, path) => once(session.request({ ...req.monkeyHeaders, ':path': path }).resume(), 'end');
    const url = await routes('s', {
      'GET /': async (req) => void (await Promise.all([get(req, '/a'), get(req, '/b')])),
    });
    expect(await explore(visitors(url, 'A'))).toEqual({ runs: 2, complete: true, failures: [] });
  });

  test('a fault that is never tried has the services that were seen', async () => {
    const db = await routes('db', { 'GET /': () => 200 });
    const race = visitors(await routes('front', { 'GET /': (req) => onward(req, db) }), 'A');
    const { runs, blindSpots } = await explore({ ...race, inject: ['none/503;service=bd', 'none/502;service=db'] });
    expect([runs, blindSpots]).toEqual([
      2,
      [expect.stringMatching(/'none\/503;service=bd' was never tried.*front, db/)],
    ]);
  });

  test('an observe that gives nothing', async () => {
    const report = await explore({ ...visitors(await routes('s', { 'GET /': () => 200 })), observe: () => {} });
    expect(report.blindSpots).toEqual([expect.stringContaining('observe gave undefined in every run')]);
  });
});

test('strict rejects a search that is incomplete or has a blind spot, and no other', async () => {
  const race = { ...visitors(await routes('s', { 'GET /': () => 200 })), strict: true };
  expect(await explore(race)).toEqual({ runs: 2, complete: true, failures: [] });
  const [short, blind] = [await failureOf(explore({ ...race, maxRuns: 1 })), await reportOf({ ...race, observe() {} })];
  expect([short.message, short.report.complete]).toEqual([expect.stringContaining('maxRuns (1)'), false]);
  expect(blind).toMatchObject({ complete: true, blindSpots: [expect.any(String)], failures: [] });
});

test.each([explore, scenario])('a check that returns false fails %p', async (run) => {
  const race = visitors(await routes('s', { 'GET /': () => 200 }));
  await expect(run({ ...race, check: async () => false })).rejects.toThrow('check failed: it returned false');
  for (const value of [0, null, undefined, true]) await run({ ...race, check: () => value });
});

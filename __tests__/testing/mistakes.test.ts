import { checkpoint } from 'express-api-monkey';
import { scenario } from 'express-api-monkey/testing';
import { call, mutex, onward, routes, visitors } from '../helpers/chains';
import { LOSING_ORDER, startDemo } from '../helpers/demo';
import { node, start } from '../helpers/processes';
import { serve } from '../helpers/servers';
import { failureOf, PATIENCE, until } from '../helpers/waiting';

/** For runs that are meant to time out. */
const timeout = 3000;

/** A front that calls `GET /a` and then `GET /b` at the back. Returns the error, once every actor has its answer. */
async function failing(options, { back = 'back' as unknown, front = 'front' as unknown, forwards = true } = {}) {
  const backUrl = await routes(back, { 'GET /:page': () => 200 });
  const url = await routes(front, {
    'GET /': async (req) => {
      for (const page of 'ab') await (forwards ? onward(req, `${backUrl}/${page}`) : call(`${backUrl}/${page}`));
    },
  });
  let isAnswered = false;
  const actors = { A: (headers) => call(url, headers).finally(() => (isAnswered = true)) };
  const error = await failureOf(scenario({ actors, timeout, ...options }));
  await until(() => isAnswered);
  return error.message;
}

test('a misspelt step', async () => {
  const message = await failing({ order: ['A: GET /c'] });
  expect(message).toContain('waiting for the step "A: GET /c", which was never reached');
  expect(message).toContain('Arrived from A: "A: GET / @front", "A: GET /a @back", "A: GET /b @back"');
  expect(message).toContain('Check its spelling');
});

test('a fault that never fires', async () => {
  const message = await failing({ faults: { 'A: GET /a #2': 'none/503' } });
  expect(message).toContain('waiting for the fault at "A: GET /a #2", which was never reached');
  expect(message).toContain('matched 1 arrival');
});

test('an impossible order', async () => {
  const message = await failing({ order: ['A: GET /b', 'A: GET /a'] });
  expect(message).toMatch(/timed out after 3000 ms\nIt was waiting for the step "A: GET \/b"/);
  expect(message).toMatch(/"A: GET \/a @back" is listed later and was held.*impossible/);
});

test('a service with the middleware off', async () => {
  expect(await failing({ order: ['A: GET /a'] }, { front: { enabled: false } })).toMatch(
    /from A: nothing.\n.*has it enabled/,
  );
});

test('a service with no middleware', async () => {
  const url = await serve((req, res) => res.end());
  const { message } = await failureOf(scenario({ ...visitors(url), timeout, order: ['A: GET /'] }));
  expect(message).toMatch(/from A: nothing.\n.*mounts apiMonkey\(\)/);
});

test('a service that does not pass the headers on', async () => {
  const message = await failing({ order: ['A: GET /a'] }, { forwards: false });
  expect(message).toMatch(/from A: "A: GET \/ @front".\n.*passes the headers on/);
});

test.each([
  [{ secret: 'x' }, 'Actor A got 403: x-monkey-secret: this service takes rules only with its secret'],
  [{ conductors: ['tests.example'] }, "is not among this service's conductors"],
])('a service with %j', async (front, text) => {
  expect(await failing({ order: ['A: GET /a'] }, { front })).toContain(text);
});

test('a fault that its service will not apply', async () => {
  const message = await failing({ faults: { 'A: GET /a': '5s' } }, { back: { maxDelay: 10 } });
  expect(message).toContain('refused its fault: a delay of 5000 ms is longer');
});

test.each(['none/hang', '500s/none', '500s/none;after'])('a run that times out in %s lets go', async (fault) => {
  const message = await failing({ faults: { 'A: GET /': fault } });
  expect(message).toContain('waiting for the end of: actor A, "A: GET / @front"');
});

test('a step that waits on a lock, with no (blocks)', async () => {
  const lock = mutex();
  const url = await routes('s', { 'GET /': () => lock(() => checkpoint('in')) });
  const { message } = await failureOf(
    scenario({ ...visitors(url), timeout, order: ['A: GET /', 'B: GET /', 'A: in'] }),
  );
  expect(message).toContain('"B: GET /" to be over. If that step waits on a lock, write " (blocks)"');
});

test('a service that dies in the middle', async () => {
  const script = `const monkey = require('express-api-monkey')({ service: 'frail' });
    const server = require('node:http').createServer((req, res) => monkey(req, res, () => process.exit()))
      .listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`;
  const { match: url } = await start(process.execPath, ['-e', script]);
  const actor = (headers) => call(url, headers).catch(() => 'failed');
  const { message } = await failureOf(
    scenario({ actors: { A: actor, B: actor }, order: ['A: GET /', 'B: GET /'], timeout: PATIENCE }),
  );
  expect(message).toMatch(
    /a service went away while [AB]: GET \/ @frail was .*\nIt was waiting for the step "A: GET \/" to be over/,
  );
});

test('a failed check has its own message, the cause, the trace and lanes', async () => {
  const demo = await startDemo();
  const teardown = jest.fn();
  const order = ['A: PUT /events/:id', LOSING_ORDER[0], 'B: PUT /events/:id', ...LOSING_ORDER.slice(1)];
  const error = await failureOf(scenario({ ...demo.race(), teardown, order }));
  expect(error.message).toContain(`scenario: check failed: ${error.cause.message}`);
  expect([error.trace.length, teardown.mock.calls.length]).toEqual([6, 1]);
  expect(
    error.message
      .split('\n')
      .slice(-6)
      .map((line) => line.replace(/^ +[\d.]+ /, '')),
  ).toEqual([
    '│ PUT /events/:id @aggregator → 200 │',
    '│   PUT /event/:id @event → 200     │',
    '│                                   │ PUT /events/:id @aggregator → 200',
    '│                                   │   PUT /event/:id @event → 200',
    '│                                   │   PUT /job/:id @job → 200',
    '│   PUT /job/:id @job → 200         │',
  ]);
});

test('errors of setup and teardown come through as they are, and a check may not hang', async () => {
  const [race, mistake] = [{ actors: { A: () => 1 } }, new Error('mine')];
  await expect(scenario({ ...race, setup: () => Promise.reject(mistake) })).rejects.toBe(mistake);
  await expect(scenario({ ...race, teardown: () => Promise.reject(mistake) })).rejects.toBe(mistake);
  await expect(scenario({ ...race, timeout: 500, check: () => new Promise(() => {}) })).rejects.toThrow(
    'check did not finish',
  );
});

test.each([
  [{ order: ['PUT /job'] }, /order\[0\]: 'PUT \/job' is not an actor, a colon/],
  [{ order: ['C: PUT /job'] }, /names no actor: the actors are A/],
  [{ order: ['A: PUTT /job'] }, /'PUTT' is not an HTTP method/],
  [{ order: ['A: PUT job'] }, /must start with "\/"/],
  [{ order: ['A: /job'] }, /is not an HTTP method/],
  [{ order: ['A: PUT /job #0'] }, /count from #1/],
  [{ order: ['A: PUT /job #2 @job'] }, /may end only with/],
  [{ order: ['A: read (block)'] }, /may end only with/],
  [{ order: 'A: read' }, /order must be a list/],
  [{ faults: { 'A: PUT /job': 'none/rest' } }, /'rest' is not a fault/],
  [{ faults: { 'A: read': 'none/503' } }, /a fault needs a request/],
  [{ oder: [] }, /unknown option 'oder'/],
  [{ actors: {} }, /actors must be an object of one or more functions/],
  [{ conductor: { host: '0.0.0.0' } }, /needs url/],
])('%j is refused before anything runs', async (options, message) => {
  const [setup, A] = [jest.fn(), jest.fn()];
  await expect(scenario({ setup, actors: { A }, ...options } as never)).rejects.toThrow(message);
  expect([setup.mock.calls, A.mock.calls]).toEqual([[], []]);
});

test('a conductor port that is taken', async () => {
  const port = Number(new URL(await serve(() => {})).port);
  await expect(scenario({ actors: { A: () => 1 }, conductor: { port } })).rejects.toThrow(
    /cannot listen on .*EADDRINUSE/,
  );
});

test('after actors have thrown, nothing is unhandled and the process ends by itself', async () => {
  const { code, stdout, stderr } = await node(`
    const { scenario } = require('express-api-monkey/testing');
    const monkey = require('express-api-monkey')();
    const server = require('node:http').createServer((req, res) => monkey(req, res, () => res.end()));
    server.listen(0, '127.0.0.1', async () => {
      const actor = (headers) => fetch('http://127.0.0.1:' + server.address().port, { headers }).then(() => { throw new Error('no'); });
      const order = ['A: GET /', 'A: never', 'B: GET /'];
      await scenario({ actors: { A: actor, B: actor }, order, timeout: 500000 }).catch((error) => console.log(error.message));
      server.close();
    });`);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout).toContain('actor A threw: no');
});

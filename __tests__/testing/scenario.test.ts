import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import express from 'express';
import { apiMonkey } from 'express-api-monkey';
import { scenario } from 'express-api-monkey/testing';
import express4 from 'express4';
import { call, onward, routes, visitors } from '../helpers/chains';
import { FRIDAY, LOSING_ORDER, MONDAY, startDemo } from '../helpers/demo';
import { start } from '../helpers/processes';
import { freePort, serve } from '../helpers/servers';
import { PATIENCE, sleep } from '../helpers/waiting';

/** A service that notes each request, which for `/slow` takes 600 ms. */
async function notebook(options: unknown = 'book') {
  const log = [];
  const url = await routes(options, {
    'GET /:page': async (req) => {
      await sleep(req.params.page === 'slow' ? 600 : 0);
      log.push(`${req.query.who} ${req.params.page}`);
    },
  });
  return { url, log };
}

test('it resolves to the results, the state and the trace', async () => {
  const demo = await startDemo();
  const teardown = jest.fn();
  const { results, state, trace } = await scenario({ ...demo.race(), check: undefined, teardown, order: LOSING_ORDER });
  expect(results.A.body.job.publishingDate).toBe(MONDAY);
  expect(teardown.mock.calls).toEqual([[state]]);

  const writes = trace.filter(({ parent }) => parent !== undefined);
  expect(writes.map(({ actor, method, route }) => `${actor}: ${method} ${route}`)).toEqual(LOSING_ORDER);
  expect(writes[3]).toEqual({
    ...{ id: 5, actor: 'A', service: 'job', method: 'PUT', path: `/job/${state}`, route: '/job/:id', status: 200 },
    ...{ parent: expect.any(Number), start: expect.any(Number), end: expect.any(Number) },
  });
  expect(trace[writes[3].parent]).toMatchObject({ actor: 'A', service: 'aggregator', route: '/events/:id' });
  writes.slice(1).forEach((step, index) => expect(step.start).toBeGreaterThanOrEqual(writes[index].end));
});

test('20 scenarios at once against the same services each keep their own order', async () => {
  const demo = await startDemo();
  const mirrored = LOSING_ORDER.map((step) => (step[0] === 'A' ? 'B' : 'A') + step.slice(1));
  const orders = Array.from({ length: 20 }, (_, index) => (index % 2 ? mirrored : LOSING_ORDER));
  const runs = await Promise.all(orders.map((order) => scenario({ ...demo.race(), check: undefined, order })));
  expect(await Promise.all(runs.map(({ state }) => demo.dates(state)))).toEqual(
    orders.map((order) => (order === mirrored ? { event: MONDAY, job: FRIDAY } : { event: FRIDAY, job: MONDAY })),
  );
});

test('it orders calls across replicas in other processes, with forward', async () => {
  const book = await notebook();
  const script = `const monkey = require('express-api-monkey')({ service: 'front', forward: true });
    const server = require('node:http').createServer((req, res) => monkey(req, res, async () => {
      for (const page of ['one', 'two']) await (await fetch('${book.url}/' + page + req.url.slice(1))).text();
      res.end();
    })).listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`;
  const [first, second] = await Promise.all([1, 2].map(() => start(process.execPath, ['-e', script])));
  const actors = { ...visitors(`${first.match}/`, 'A').actors, ...visitors(`${second.match}/`, 'B').actors };
  const order = ['B: GET / @front', 'A: GET / @front', 'A: GET /one', 'B: GET /one', 'B: GET /two', 'A: GET /two'];
  await scenario({ actors, order, timeout: PATIENCE });
  expect(book.log).toEqual(['A one', 'B one', 'B two', 'A two']);
});

test('a step that takes 600 ms holds the next one back', async () => {
  const { url, log } = await notebook();
  const actors = { ...visitors(`${url}/slow`, 'A').actors, ...visitors(`${url}/fast`, 'B').actors };
  await scenario({ actors, order: ['A: GET /slow', 'B: GET /fast'], timeout: PATIENCE });
  expect(log).toEqual(['A slow', 'B fast']);
});

test('a listed caller finishes the code between its calls before the next step starts', async () => {
  const { url, log } = await notebook();
  const front = await routes('front', {
    'GET /': async (req) => {
      await onward(req, `${url}/one`);
      await sleep(req.query.who === 'A' ? 200 : 0);
      log.push(`${req.query.who} saves`);
    },
  });
  await scenario({ ...visitors(front), order: ['A: GET /', 'B: GET /', 'A: GET /one', 'B: GET /one'] });
  expect(log).toEqual(['A one', 'A saves', 'B one', 'B saves']);
});

test.each([['xyz'], ['zxy'], ['yzx']])('parallel calls go in the order %s', async (pages) => {
  const { url, log } = await notebook();
  const front = await routes('front', {
    'GET /': (req) => Promise.all([...'xyz'].map((page) => onward(req, `${url}/${page}`))),
  });
  await scenario({ ...visitors(front, 'A'), order: [...pages].map((page) => `A: GET /${page}`) });
  expect(log).toEqual([...pages].map((page) => `A ${page}`));
});

describe('steps that repeat', () => {
  async function thrice(options) {
    const { url, log } = await notebook();
    const front = await routes('front', {
      'GET /': async (req, res) => {
        const seen = [];
        while (seen.length < 3) seen.push((await onward(req, `${url}/p`)).status);
        res.json(seen);
      },
    });
    const { results } = await scenario({ ...visitors(front), ...options });
    return { who: log.map((line) => line[0]).join(''), statuses: JSON.parse((results.A as { text }).text) };
  }

  test('a step listed twice means the next arrival', async () => {
    expect((await thrice({ order: [...'ABBABA'].map((actor) => `${actor}: GET /p`) })).who).toBe('ABBABA');
  });

  test('#n picks an arrival, and the others run freely', async () => {
    expect((await thrice({ order: ['B: GET /p #3', 'A: GET /p @book #2'] })).who).toMatch(/BAA$/);
  });

  test.each([
    [{ 'A: GET /p': 'none/503' }, [503, 503, 503]],
    [{ 'A: GET /p #2': 'none/503' }, [200, 503, 200]],
    [{ 'A: GET /p': 'none/503;times=2' }, [503, 503, 200]],
    [{ 'A: GET /p #3': 'none/429', 'A: * /:page @book': 'none/500' }, [500, 500, 429]],
  ])('the faults %j give %j', async (faults, statuses) => {
    expect((await thrice({ faults })).statuses).toEqual(statuses);
  });
});

test('a fault after the handler leaves the write, and shows in the trace', async () => {
  const demo = await startDemo();
  const race = demo.race();
  const { results, state, trace } = await scenario({
    ...race,
    actors: { A: race.actors.A },
    faults: { 'A: PUT /job/:id': 'none/reset;after' },
  });
  expect(results.A.status).toBe(502);
  expect((await demo.dates(state)).job).toBe(MONDAY);
  expect(trace[2]).toMatchObject({ service: 'job', fault: 'none/reset;after' });
  expect(trace[2]).not.toHaveProperty('status');
});

test('a step whose caller gave up is over only when its handler has run', async () => {
  const [log, leave] = [[], new AbortController()];
  const url = await routes('book', {
    'GET /slow': async (req) => {
      leave.abort();
      await once(req.socket, 'close');
      await sleep(100);
      log.push('slow');
    },
    'GET /fast': () => void log.push('fast'),
  });
  const actors = {
    A: (headers) => fetch(`${url}/slow`, { headers, signal: leave.signal }).catch(() => 'left'),
    B: (headers) => call(`${url}/fast`, headers),
  };
  const { results } = await scenario({ actors, order: ['A: GET /slow', 'B: GET /fast'], timeout: PATIENCE });
  expect([results.A, log]).toEqual(['left', ['slow', 'fast']]);
});

test('a call that a service makes after it has answered can be a step', async () => {
  const { url, log } = await notebook();
  const front = await routes('front', { 'GET /': (req) => void sleep(50).then(() => onward(req, `${url}/later`)) });
  await scenario({ ...visitors(front), order: ['B: GET /later', 'A: GET /later'] });
  expect(log).toEqual(['B later', 'A later']);
});

test(':$name in a step stands for that part of the state', async () => {
  const { url, log } = await notebook();
  const actors = { A: (headers, { ids }) => Promise.all(ids.map((id) => call(`${url}/${id}?who=A`, headers))) };
  await scenario({
    setup: () => ({ ids: ['k1', 'k2'] }),
    actors,
    order: ['A: GET /:$ids_1', 'A: GET /:$ids_0'],
    timeout: PATIENCE,
  });
  expect(log).toEqual(['A k2', 'A k1']);
});

test('the secret and a fixed conductor address are used', async () => {
  const port = await freePort();
  const { url, log } = await notebook({ secret: 's3', conductors: [`localhost:${port}`] });
  const conductor = { host: 'localhost', port, url: `http://localhost:${port}` };
  for (const order of ['AB', 'BA']) {
    await scenario({
      ...visitors(`${url}/p`),
      secret: 's3',
      conductor,
      order: [...order].map((actor) => `${actor}: GET /p`),
    });
  }
  expect(log).toEqual(['A p', 'B p', 'B p', 'A p']);
});

test('a held request keeps its body and its own async context', async () => {
  const [storage, monkey] = [new AsyncLocalStorage(), apiMonkey()];
  const url = await serve((req, res) =>
    storage.run(req.url, () =>
      monkey(req, res, () => req.pipe(res.setHeader('x-context', String(storage.getStore())))),
    ),
  );
  const actors = Object.fromEntries(
    ['A', 'B'].map((name) => [name, (headers) => call(`${url}/${name}`, headers, 'PUT', name.repeat(1e5))]),
  );
  const { results } = await scenario({ actors, order: ['B: PUT /B', 'A: PUT /A'], timeout: PATIENCE });
  for (const name of 'AB')
    expect([results[name].headers.get('x-context'), results[name].text]).toEqual([`/${name}`, name.repeat(1e5)]);
});

describe.each([
  ['Express 4', express4],
  ['Express 5', express],
])('on %s, the trace has the whole route below a mount point', (_name, framework) => {
  test.each([
    ['answers', '/stock/7', '/stock/:sku', 200],
    ["fails into the app's error handler", '/stock/7?fail=1', '/stock/:sku', 502],
    ["is the router's root, and fails", '/stock?fail=1', '/stock', 502],
    ['mounts the middleware itself, and fails', '/own/7?fail=1', '/own/:sku', 502],
  ])('for a route that %s', async (_what, path, route, status) => {
    const handle = (req, res, next) => (req.query.fail ? next(new Error('no')) : res.send(req.route.path));
    const app = framework()
      .use('/own', framework.Router().get('/:sku', apiMonkey(), handle))
      .use(apiMonkey())
      .use('/stock', framework.Router().get('/', handle).get('/:sku', handle))
      .use((error, _req, res, next) => (res.headersSent ? next(error) : res.sendStatus(502)));
    const url = await serve(app);
    const { results, trace } = await scenario({
      actors: { A: (headers) => call(url + path, headers) },
      timeout: PATIENCE,
    });
    expect(trace).toMatchObject([{ route, status }]);
    expect(results.A.text).toBe(status === 200 ? '/:sku' : 'Bad Gateway');
  });
});

test('it runs under fake timers', async () => {
  const demo = await startDemo();
  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });
  const { state } = await scenario({ ...demo.race(), check: undefined, order: LOSING_ORDER });
  expect(await demo.dates(state)).toEqual({ event: FRIDAY, job: MONDAY });
});

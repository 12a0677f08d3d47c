import http from 'node:http';
import express from 'express';
import { apiMonkey, withSteps } from 'express-api-monkey';
import { monkey } from 'express-api-monkey/testing';
import { send } from '../helpers/clients';
import { serve } from '../helpers/servers';
import { sleep, until } from '../helpers/waiting';

/** `/set,get` makes those calls in turn, and `/set+set` at once. It answers with what each gave. */
async function shop(options = {}, ...moreMounts) {
  const [sent, outcomes, events] = [[], [], []];
  const cache = withSteps(
    {
      get: async () => (sent.push('get'), 'got'),
      set: async () => (sent.push('set'), 'stored'),
      broken: async () => Promise.reject(Object.assign(new Error('no'), { code: 'BROKEN' })),
    },
    'cache',
  );
  const call = async (name) => {
    const outcome = await cache[name]().catch((error) => error.code ?? error.status);
    outcomes.push(outcome);
    return outcome;
  };
  const app = express().use(apiMonkey({ onFault: (event) => events.push(event), ...options }));
  for (const more of moreMounts) app.use(apiMonkey(more));
  app.get('/early', (req, res) => (void call('set'), res.end()));
  app.get('/stream', async (req, res) => (res.write('head '), res.end(await call('get'))));
  app.get('/:calls', async (req, res) => {
    const results = [];
    for (const names of req.params.calls.split(',')) results.push(...(await Promise.all(names.split('+').map(call))));
    res.send(results.join());
  });
  return { url: await serve(app), sent, outcomes, events };
}

const open = (url, rule) => http.get(url, { headers: { 'x-monkey': rule }, agent: false }).on('error', () => {});

test.each([
  ['cache set none/reset', 'got,ECONNRESET', ['get']],
  ['cache SET none/close;after', 'got,ECONNRESET', ['get', 'set']],
  ['cache none/reset', 'ECONNRESET,ECONNRESET', []],
  ['cache * none/reset;skip=1', 'got,ECONNRESET', ['get']],
  ['cache none/reset;times=1', 'ECONNRESET,stored', ['set']],
  ['cache none/reset;service=shop', 'ECONNRESET,ECONNRESET', []],
  ['cache set 1;after', 'got,stored', ['get', 'set']],
])('%s gives %s', async (rule, body, calls) => {
  const { url, sent } = await shop({ service: 'shop' });
  for (const headers of [{ 'x-monkey': rule }, { baggage: `monkey=${encodeURIComponent(rule)}` }]) {
    expect(await send(`${url}/get,set`, headers)).toMatchObject({ body, headers: { 'x-monkey-applied': rule } });
    expect(sent.splice(0)).toEqual(calls);
  }
});

test.each(['cache del none/reset', 'queue none/reset', 'cache none/reset;service=job', 'cache none/reset;p=0'])(
  '%s does not fire',
  async (rule) => {
    const { body, headers } = await send(`${(await shop()).url}/get,set`, { 'x-monkey': rule });
    expect([body, headers['x-monkey-applied']]).toEqual(['got,stored', undefined]);
  },
);

test('a delay is never shorter than asked, and a real error outlasts it', async () => {
  const { url } = await shop();
  for (const directive of ['40/none', '40/none;after']) {
    const { ms, body } = await send(`${url}/get,broken`, monkey({ cache: directive }));
    expect([body, ms >= 80]).toEqual(['got,BROKEN', true]);
  }
});

test('a seed repeats its rolls', async () => {
  const { url } = await shop();
  const roll = async (id) =>
    (await send(`${url}/${Array(20).fill('get')}`, monkey({ cache: 'none/reset;p=0.5;seed=7' }, { id }))).body;
  const first = await roll('a');
  expect(new Set(first.split(','))).toEqual(new Set(['got', 'ECONNRESET']));
  expect(await roll('b')).toBe(first);
});

test('a standing rule needs no header, on whichever mount, and two mounts count a query once', async () => {
  const { url } = await shop({}, { faults: { 'cache set': 'none/reset;times=1' } });
  expect((await send(`${url}/get,set,set`)).body).toBe('got,ECONNRESET,stored');
  expect((await send(`${url}/get,get,get`, monkey({ cache: 'none/reset;skip=1;times=1' }))).body).toBe(
    'got,ECONNRESET,got',
  );
});

test('x-monkey-applied names each rule once while the head is unsent, and onFault has the query', async () => {
  const { url, events } = await shop({ service: 'shop' });
  const { headers } = await send(`${url}/set,set`, monkey({ 'GET /:calls': '1', 'cache set': '2/reset;after' }));
  expect(headers['x-monkey-applied']).toBe('GET /:calls 1, cache set 2/reset;after');
  expect(events.map(({ query }) => query?.command)).toEqual([undefined, 'set', 'set']);
  expect(events[1]).toMatchObject({
    ...{ service: 'shop', method: 'GET', path: '/set,set', rule: 'cache set 2/reset;after' },
    ...{ delay: 2, fault: 'reset', after: true, query: { store: 'cache', source: expect.stringContaining('queries') } },
  });
  expect((await send(`${url}/stream`, monkey({ cache: 'none/reset' }))).body).toBe('head ECONNRESET');
});

test.each([
  ['none/hang', []],
  ['none/hang;after', ['set']],
  ['500s/reset', []],
])('%s ends as a lost connection when the client leaves, and frees its slot', async (directive, calls) => {
  const { url, sent, outcomes, events } = await shop({ maxActive: 1 });
  const call = open(`${url}/set`, `cache ${directive}`);
  await until(() => events.length === 1);
  expect(await send(`${url}/get`, monkey({ cache: '1' }))).toMatchObject({
    status: 429,
    headers: { 'x-monkey-error': expect.stringContaining('maxActive') },
  });
  expect(outcomes).toEqual([]);
  call.destroy();
  await until(() => outcomes.length === 1);
  expect([outcomes, sent]).toEqual([['ECONNRESET'], calls]);
  expect((await send(`${url}/get`, monkey({ cache: '1' }))).body).toBe('got');
});

test('a hang ends with its response, and a delay does not', async () => {
  const { url, outcomes } = await shop();
  await send(`${url}/early`, monkey({ cache: 'none/hang' }));
  await until(() => outcomes.length === 1);
  const started = performance.now();
  await send(`${url}/early`, monkey({ cache: '60/reset' }));
  await until(() => outcomes.length === 2);
  expect(performance.now() - started).toBeGreaterThanOrEqual(60);
});

test('a delayed query whose client has left is still sent, and too many of them end the oldest wait', async () => {
  const { url, sent, events } = await shop({ maxActive: 1 });
  const isFree = async () => (await send(`${url}/get`, monkey({ 'cache del': '1' }))).status === 200;
  for (const [index, name] of ['set', 'broken'].entries()) {
    const call = open(`${url}/${name}`, 'cache 500s/none');
    await until(() => events.length > index);
    call.destroy();
    await until(isFree);
    await sleep(5);
    expect(sent.includes('set')).toBe(index === 1);
  }
});

test('a query that finds no slot is refused, and the response says why', async () => {
  const { url } = await shop({ maxActive: 20 });
  const warn = jest.spyOn(process, 'emitWarning');
  const { body, headers } = await send(`${url}/${Array(21).fill('get').join('+')}`, monkey({ cache: '5;after' }));
  expect(body.split(',')).toEqual([...Array(20).fill('got'), '429']);
  expect(headers['x-monkey-error']).toContain('maxActive');
  expect(warn).not.toHaveBeenCalled();
  warn.mockRestore();
});

test('DEBUG says why a query rule did not fire', async () => {
  const lines = [];
  process.env.DEBUG = 'api-monkey';
  const { url } = await shop().finally(() => delete process.env.DEBUG);
  const write = jest.spyOn(process.stderr, 'write').mockImplementation((line) => lines.push(line) > 0);
  await send(`${url}/get,set`, monkey({ 'sql COMMIT': '1', 'cache set': '1' }));
  write.mockRestore();
  expect(lines).toEqual(
    expect.arrayContaining([
      'api-monkey GET /get,set: "sql COMMIT 1" does not fire: this service has no stores option\n',
      'api-monkey cache get: "cache set 1" does not fire: the command differs\n',
      'api-monkey cache set: "cache set 1" fires\n',
    ]),
  );
});

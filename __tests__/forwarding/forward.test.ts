import { once } from 'node:events';
import http, { get } from 'node:http';
import https from 'node:https';
import axios from 'axios';
import express from 'express';
import { apiMonkey, monkeyHeaders } from 'express-api-monkey';
import got from 'got';
import nodeFetch from 'node-fetch';
import superagent from 'superagent';
import { Agent } from 'undici';
import { afterTest } from '../helpers/cleanup';
import { keepAlive, send } from '../helpers/clients';
import { MONDAY, startDemo } from '../helpers/demo';
import { node } from '../helpers/processes';
import { recorder, serve, service } from '../helpers/servers';
import { certificate, serveTls } from '../helpers/tls';
import { sleep } from '../helpers/waiting';

const RULES = {
  monkey_put_a: '1/none',
  'x-monkey': 'PUT /a 1',
  'x-monkey-secret': 's',
  baggage: 'monkey=PUT%20/a%201',
};
const ours = (headers) => Object.fromEntries(Object.entries(headers).filter(([name]) => /monkey|baggage/.test(name)));
const done = async (call) => once((await once(call, 'response'))[0].resume(), 'end');
const parts = (url) => ({ host: '127.0.0.1', port: new URL(url).port });

const FOLLOWERS = {
  fetch: (url, headers) => fetch(url, { headers }),
  'fetch with a Request': (url, headers) => fetch(new Request(url, { headers })),
  axios: (url, headers) => axios.get(url, { headers }),
  'axios on fetch': (url, headers) => axios.get(url, { headers, adapter: 'fetch' }),
  got: (url, headers) => got(url, { headers }),
  superagent: (url, headers) => superagent.get(url).set(headers),
  'node-fetch': (url, headers) => nodeFetch(url, { headers }),
};
const CLIENTS = {
  ...FOLLOWERS,
  'http.request': (url, headers) => done(http.request({ ...parts(url), headers }).end()),
  'http.get': (url, headers) => done(http.get(new URL(url), { headers })),
  'a named import': (url, headers) => done(get(url, { headers })),
  'a flat header list': (url, headers) =>
    done(http.get(url, { headers: ['Host', 'h', ...Object.entries(headers).flat()] })),
};

/** A service that makes a call for each request, and answers with its result. */
function caller(forward, call) {
  return service({ forward }, (app) => app.use(async (req, res) => res.json({ result: await call(req) })));
}

async function relay(forward, call, headers = RULES) {
  const url = await caller(forward, async (req) => void (await call(req)));
  expect((await send(url, headers)).status).toBe(200);
}

describe.each(Object.entries(CLIENTS))('%s', (_name, client) => {
  test('gets the headers with no change at the call', async () => {
    const { url, seen } = await recorder();
    const own = Object.freeze({ 'x-own': 'kept' });
    await relay(true, () => client(url, own));
    expect([ours(seen[0]), seen[0]['x-own']]).toEqual([RULES, 'kept']);
  });

  test("sends one copy if they are passed by hand too, and keeps the caller's baggage", async () => {
    const { url, seen } = await recorder();
    await relay(true, (req) => client(url, req.monkeyHeaders));
    await relay(true, () => client(url, { Baggage: 'user=7', 'X-Monkey': RULES['x-monkey'] }));
    expect(seen.map(ours)).toEqual([RULES, { ...RULES, baggage: `user=7,${RULES.baggage}` }]);
  });

  test('sends nothing to a host that is not allowed', async () => {
    const { url, seen } = await recorder();
    await relay(['jobs'], () => client(url, {}));
    await relay(['jobs'], (req) => client(url, { ...req.monkeyHeaders, baggage: `user=7,${RULES.baggage}` }));
    expect(seen.map(ours)).toEqual([{}, { baggage: 'user=7' }]);
  });
});

test.each(Object.entries(FOLLOWERS))(
  '%s: a redirect takes the headers to allowed hosts only',
  async (_name, client) => {
    const other = await recorder();
    const allowed = await recorder((req, res) =>
      res.writeHead(302, { location: req.url === '/' ? '/next' : other.url }).end(),
    );
    const forward = [new URL(allowed.url).host];
    await relay(forward, () => client(allowed.url, {}));
    await relay(forward, (req) => client(allowed.url, req.monkeyHeaders));
    expect(allowed.seen.map(ours)).toEqual(Array(4).fill(RULES));
    expect(other.seen.map(ours)).toEqual([{}, {}]);
  },
);

test.each([301, 302, 303, 307, 308])('fetch follows a %d as it does without us', async (status) => {
  const end = await serve(async (req, res) => {
    const body = Buffer.concat(await req.toArray()).toString();
    res.end(
      JSON.stringify([req.method, body, req.headers['content-type'], req.headers.authorization, req.headers['x-own']]),
    );
  });
  const start = await serve((req, res) => {
    const location = { '/': `${end}/end`, '/loop': '/loop', '/ftp': 'ftp://127.0.0.1/' }[req.url];
    res.writeHead(status, location ? { location } : {}).end('moved');
  });
  const init = (method) => ({ method, body: 'sent', headers: { authorization: 'a', 'x-own': 'o' } });
  const calls = [
    () => fetch(start, init('POST')),
    () => fetch(start, init('PUT')),
    () => fetch(new Request(start, init('POST'))),
    () => fetch(start, { ...init('PUT'), body: new Blob(['sent']).stream(), duplex: 'half' }),
    () => fetch(start, { redirect: 'manual' }),
    () => fetch(start, { redirect: 'error' }),
    () => fetch(start, { signal: AbortSignal.abort() }),
    ...['/loop', '/ftp', '/nowhere'].map((path) => () => fetch(start + path)),
    () => fetch('not a URL'),
  ];
  const outcome = (call) =>
    call().then(
      async (res) => [res.status, res.url, res.redirected, await res.text()],
      (error) => error.name,
    );
  const all = () => Promise.all(calls.map(outcome));
  expect(JSON.parse((await send(await caller(true, all), RULES)).body).result).toEqual(await all());
});

test.each(['request', 'get'])('https.%s gets the headers', async (name) => {
  const seen = [];
  const url = await serveTls((req, res) => res.end(void seen.push(ours(req.headers))));
  await relay(true, () => done(https[name](url, { ca: certificate().cert }).end()));
  expect(seen).toEqual([RULES]);
});

test.each([
  [true, 'localhost', true],
  [true, '127.0.0.1.example.test', false],
  [true, 'localhost@example.test', false],
  [['jobs'], 'JOBS', true],
  [['jobs'], 'jobs.example.test', false],
  [['jobs:1'], 'jobs', false],
  [['https://jobs'], 'jobs', false],
  [['*.svc.local'], 'a.b.svc.local', true],
  [['*.svc.local'], 'evilsvc.local', false],
  [(url) => url.hostname === 'jobs', 'jobs', true],
  [async () => true, 'jobs', false],
])('forward: %s allows the host %s: %s', async (forward, host, allowed) => {
  const { url, seen } = await recorder();
  // Every name leads to the recorder.
  const lookup = (_name, _options, found) => found(null, [{ address: '127.0.0.1', family: 4 }]);
  await relay(forward, () => done(http.get(`http://${host}:${new URL(url).port}`, { lookup, agent: false })));
  expect(ours(seen[0])).toEqual(allowed ? RULES : {});
});

test('a call through a proxy on an allowed host is judged by its real destination', async () => {
  const { url, seen } = await recorder();
  await relay(true, () => done(http.get({ ...parts(url), path: 'http://example.test/' })));
  expect(ours(seen[0])).toEqual({});
});

test("the context holds after express.json(), after a delay, and in a stream's end listener", async () => {
  const { url, seen } = await recorder();
  const call = (req, res) => fetch(url).then(() => res.json(monkeyHeaders() === req.monkeyHeaders));
  const front = await service({ forward: true }, (app) =>
    app.post('/json', express.json(), call).post('/stream', (req, res) => req.resume().on('end', () => call(req, res))),
  );
  for (const path of ['/json', '/stream']) {
    for (const monkey of ['', '5/none']) {
      const upload = http.request(front + path, {
        method: 'POST',
        headers: { monkey, 'content-type': 'application/json' },
      });
      upload.write('{');
      await sleep(20);
      const [res] = await once(upload.end('}'), 'response');
      expect([String(await res.toArray()), seen.pop().monkey]).toEqual(['true', monkey]);
    }
  }
  expect(monkeyHeaders()).toEqual({});
});

test.each(['http', 'fetch'])("%s on one socket: no request's headers reach another's calls", async (client) => {
  const { url, seen } = await recorder((req, res) => setTimeout(() => res.end('slow'), 5));
  const [agent, dispatcher] = [keepAlive({ maxSockets: 1 }), new Agent({ connections: 1 })];
  afterTest(() => dispatcher.close());
  const call = (path, then) =>
    client === 'http'
      ? http.get(url + path, { agent }, (res) => res.resume().on('end', then))
      : fetch(url + path, { dispatcher })
          .then((res) => res.text())
          .then(then);
  // The second call is made from the first one's callback.
  const front = await service({ forward: true }, (app) =>
    app.use((req, res) => void call(req.url, () => call(req.url, () => res.end()))),
  );

  const ids = Array.from({ length: 12 }, (_, index) => (index % 3 === 1 ? 'none' : `id${index}`));
  const ask = (id, options) => send(`${front}/${id}`, id === 'none' ? {} : { 'x-monkey-id': id }, options);
  await Promise.all(ids.map((id) => ask(id, {})));
  const oneConnection = keepAlive({ maxSockets: 1 });
  await Promise.all(ids.map((id) => ask(id, { agent: oneConnection })));
  expect(seen).toHaveLength(48);
  expect(seen.map((headers) => `/${headers['x-monkey-id'] ?? 'none'}`)).toEqual(seen.map((headers) => headers.url));
});

test('a service without forward sends nothing, though another has put the hooks in', async () => {
  apiMonkey({ forward: true });
  const { url, seen } = await recorder();
  await relay(false, () => fetch(url));
  expect(ours(seen[0])).toEqual({});
});

test('the hooks do not pile up when the module is loaded again, and serve the new copy', async () => {
  apiMonkey({ forward: true });
  const hooks = () => [fetch, http.request, http.get, https.request, https.get];
  const before = hooks();
  let middleware;
  jest.isolateModules(() => (middleware = require('express-api-monkey').apiMonkey({ forward: true })));
  expect(hooks()).toEqual(before);
  const { url, seen } = await recorder();
  await send(await serve((req, res) => middleware(req, res, () => send(url).then(() => res.end()))), RULES);
  expect(ours(seen[0])).toEqual(RULES);
});

test('under plain Node, hooks go in only with forward, and reach named ESM imports', async () => {
  const { url, seen } = await recorder();
  const script = `
    import { createServer, get, request } from 'node:http';
    import apiMonkey from 'express-api-monkey';
    const before = [fetch, request];
    apiMonkey();
    apiMonkey({ forward: true, enabled: false });
    console.log(before[0] === fetch, before[1] === request);
    const monkey = apiMonkey({ forward: true });
    const server = createServer((req, res) => monkey(req, res, () =>
      get('${url}', () => request('${url}', () => fetch('${url}').then(() => res.end())).end())));
    server.listen(0, '127.0.0.1', async () => {
      await fetch('http://127.0.0.1:' + server.address().port, { headers: { monkey_put: '1' } });
      process.exit();
    });`;
  expect((await node(script, { esm: true })).stdout).toBe('true true\n');
  expect(seen.map(ours)).toEqual(Array(3).fill({ monkey_put: '1' }));
});

test('with no header passed by hand, none/reset;after leaves the job written while the aggregator answers 502', async () => {
  const demo = await startDemo();
  const id = await demo.create();
  const aggregator = await service({ forward: true }, (app) =>
    app.put('/events/:id', (req, res) =>
      axios.put(`${demo.job}/job/${req.params.id}`, { publishingDate: MONDAY }).then(
        () => res.sendStatus(200),
        (error) => res.status(502).send(error.code),
      ),
    ),
  );
  const answer = await send(
    `${aggregator}/events/${id}`,
    { 'x-monkey': 'PUT /job/:id none/reset;after' },
    { method: 'PUT' },
  );
  expect([answer.status, answer.body, (await demo.dates(id)).job]).toEqual([502, 'ECONNRESET', MONDAY]);
});

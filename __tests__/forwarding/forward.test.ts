import http, { get } from 'node:http';
import https from 'node:https';
import axios from 'axios';
import got from 'got';
import nodeFetch from 'node-fetch';
import superagent from 'superagent';
import { send } from '../helpers/clients';
import { MONDAY, startDemo } from '../helpers/demo';
import { recorder, serve, service } from '../helpers/servers';
import { certificate, serveTls } from '../helpers/tls';
import { caller, done, ours, relay, RULES } from './callers';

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

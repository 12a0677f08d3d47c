// Every client meets `intercept` and `disableNetConnect()`, whenever it was built, and sends what it always sends.
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import axios from 'axios';
import Stub from 'express-api-monkey/stub';
import { scenario } from 'express-api-monkey/testing';
import got from 'got';
import * as undici from 'undici';
import { call, routes, visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { send } from '../helpers/clients';
import { http2Service } from '../helpers/http2';
import { failLookups } from '../helpers/network';
import { recorder } from '../helpers/servers';
import { startStub, withNock } from '../helpers/stubs';
import { failureOf } from '../helpers/waiting';

const API = 'https://api.test';
let lookups;
beforeEach(() => void (lookups = failLookups()));

function closedLater(agent) {
  afterTest(() => agent.destroy());
  return agent;
}

const textOf = async (request) => String(await (await once(request, 'response'))[0].toArray());

/** As the agents of proxies are. */
function ownTransport(): never {
  const addRequest = (request, { host, port }) => request.onSocket(net.connect(port, host));
  return { addRequest, protocol: 'https:', defaultPort: 443 } as never;
}

/** Each builds a client, which gets the text at a URL. */
const CLIENTS = {
  fetch: () => async (url) => (await fetch(url)).text(),
  'a saved fetch':
    (saved = fetch) =>
    async (url) =>
      (await saved(url)).text(),
  'undici.fetch': () => async (url) => (await undici.fetch(url)).text(),
  'undici with an agent':
    (dispatcher = closedLater(new undici.Agent())) =>
    async (url) =>
      (await undici.request(url, { dispatcher })).body.text(),
  'a saved https.get':
    (get = https.get) =>
    (url) =>
      textOf(get(url)),
  'a saved https.get with an agent that makes its own connections':
    (get = https.get, agent = ownTransport()) =>
    (url) =>
      textOf(get(url, { agent })),
  'a saved https.get with createConnection':
    (get = https.get) =>
    (url) =>
      textOf(get(url, { createConnection: ({ host }) => net.connect(443, host) })),
  'undici with a connector that waits':
    (connect = undici.buildConnector({})) =>
    async (url) => {
      const dispatcher = closedLater(new undici.Agent({ connect: (to, done) => setImmediate(connect, to, done) }));
      return (await undici.request(url, { dispatcher })).body.text();
    },
  'got with http2': () => async (url) => (await got(url, { retry: 0, http2: true })).body,
  axios:
    (client = axios.create({ proxy: false, httpsAgent: closedLater(new https.Agent({ keepAlive: true })) })) =>
    async (url) =>
      (await client.get(url)).data,
  got:
    (client = got.extend({ retry: 0 })) =>
    async (url) =>
      (await client(url)).body,
};

describe.each(Object.entries(CLIENTS))('%s', (_name, build) => {
  test('reaches the stub and no other host, if it was built before start() or after', async () => {
    const early = build();
    const { stub } = await startStub({ intercept: API });
    afterTest(() => Stub.enableNetConnect());
    Stub.disableNetConnect();
    for (const client of [early, build()]) {
      stub.get('/').reply(200, 'stubbed');
      expect(await client(API)).toBe('stubbed');
      const error = await failureOf(client('https://other.test'));
      expect(error.code ?? error.cause.code).toBe('ENETUNREACH');
    }
    expect(lookups).toEqual([]);
  });
});

test.each([
  ['fetch', (url) => fetch(url, { method: 'POST', body: 'sent' })],
  ['a GET with a body', (url) => send(url, { 'Content-Length': 4, 'X-Twice': ['1', '2'] }, { body: 'sent' })],
  ['undici', async (url) => (await undici.request(url, { method: 'GET', body: 'sent' })).body.dump()],
])('%s gives the target the same by intercept as by the port', async (_name, client) => {
  const bodies = [];
  const real = await recorder(async (req, res) => void res.end(String(bodies.push(String(await req.toArray())))));
  const backend = await startStub({ intercept: API, target: real.url, default: 'passthrough' });
  for (const url of [backend.url, API]) await client(`${url}/a//b?c=%7e`);
  // fetch offers Brotli only over https.
  const [direct, intercepted] = real.seen.map((headers) => ({ ...headers, 'accept-encoding': undefined }));
  expect([intercepted, bodies]).toEqual([direct, ['sent', 'sent']]);
});

test('a call through a forward proxy reaches the stub, or is refused, and the proxy sees nothing', async () => {
  const [proxy, { stub }] = [await recorder(), await startStub({ intercept: 'http://api.test' })];
  afterTest(() => Stub.enableNetConnect());
  Stub.disableNetConnect();
  stub.get('/a?b=1').twice().reply(201);
  const options = { proxy: { protocol: 'http', host: '127.0.0.1', port: Number(new URL(proxy.url).port) } };
  expect((await send(proxy.url, {}, { path: 'http://api.test/a?b=1' })).status).toBe(201);
  expect((await axios.get('http://api.test/a?b=1', options)).status).toBe(201);
  expect((await failureOf(axios.get('http://other.test/', options))).code).toBe('ENETUNREACH');
  expect(proxy.seen).toEqual([]);
});

test.each([[new Error('mine')], [new RangeError('mine')], [{ code: 'AWFUL' }]])(
  'replyWithError(%p) gives a caller that was intercepted that very error',
  async (error) => {
    const { stub, url } = await startStub({ intercept: API });
    stub.persist().get('/').replyWithError(error).get('/text').replyWithError('words');
    expect(await failureOf(fetch(API))).toBe(error);
    expect((await send(API)).error).toBe(error);
    expect(await failureOf(undici.request(API))).toMatchObject('code' in error ? error : { message: 'mine' });
    expect((await failureOf(fetch(`${API}/text`))).message).toBe('words');
    expect((await once(http.get(url), 'error'))[0].code).toBe('ECONNRESET');
  },
);

test.each([{ code: 'ERR_TLS_CERT_ALTNAME_INVALID' }, { code: 'UND_ERR_INFO' }, { name: 'AbortError' }])(
  'so does an error with %j, which undici would act on',
  async (fields) => {
    const error = Object.assign(new Error('mine'), fields);
    const { stub } = await startStub({ intercept: API });
    stub.get('/').twice().replyWithError(error);
    expect(await failureOf(fetch(API))).toBe(error);
    expect((await failureOf(undici.request(API))).cause).toBe(error);
  },
);

test('a proxy that is not allowed is refused, though the call is for an allowed host', async () => {
  afterTest(() => Stub.enableNetConnect());
  Stub.disableNetConnect();
  const { error } = await send('http://proxy.test', {}, { path: (await recorder()).url });
  expect([error.code, lookups]).toEqual(['ENETUNREACH', []]);
});

test('an HTTP/2 session that was open before sends nothing to a host that is intercepted or refused', async () => {
  let handled = 0;
  const { url } = await http2Service((req, res) => res.end(String(++handled)));
  const open = (origin) =>
    closedLater(http2.connect(origin, { createConnection: () => net.connect(Number(new URL(url).port), '127.0.0.1') }));
  const get = async (session) => {
    const stream = session.request();
    expect(stream.session).toBe(session);
    return String(await stream.toArray());
  };
  const sessions = [open('http://api.test'), open('http://other.test'), open(url)];
  for (const session of sessions) {
    // As got and axios do.
    session.request = session.request.bind(session);
    await get(session);
  }
  const backend = await startStub({ intercept: 'http://api.test' });
  afterTest(() => Stub.enableNetConnect());
  Stub.disableNetConnect();
  expect((await failureOf(get(sessions[0]))).message).toMatch(/api.test is intercepted, but .* HTTP\/2/);
  expect((await failureOf(get(sessions[1]))).code).toBe('ENETUNREACH');
  expect(await get(sessions[2])).toBe('4');
  await backend.stop();
  Stub.enableNetConnect();
  expect(await get(sessions[0])).toBe('5');
});

test('disableNetConnect leaves a scenario alone, and a plain socket such as a database client has', async () => {
  const { stub } = await startStub({ intercept: API, monkey: { service: 'bank' } });
  afterTest(() => Stub.enableNetConnect());
  Stub.disableNetConnect();
  stub.get('/pay').reply(201).get('/pay').reply(402);
  const shop = await routes({ forward: true }, { 'GET /': async () => (await call(`${API}/pay`)).status });
  const { results } = await scenario({ ...visitors(shop), order: ['B: GET /pay @bank', 'A: GET /pay @bank'] });
  expect([results.A.status, results.B.status]).toEqual([402, 201]);
  await once(net.connect(5432, 'database.test'), 'error');
  expect(lookups).toEqual(['database.test']);
});

test('a matcher of enableNetConnect that throws or is async allows nothing', async () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation();
  afterTest(() => Stub.enableNetConnect());
  for (const matcher of [() => JSON.parse(''), async () => false]) {
    Stub.enableNetConnect(matcher as never);
    expect((await send('http://other.test')).error.code).toBe('ENETUNREACH');
  }
  expect(warn.mock.calls[0]).toEqual([expect.stringContaining('the enableNetConnect function threw')]);
});

test('a call that cannot be diverted fails and says why, and one to an allowed host is left alone', async () => {
  const [real, saved] = [await recorder(), http2.connect];
  const port = Number(new URL(real.url).port);
  await startStub({ intercept: API });
  await startStub({ intercept: `http://api.test:${port}` });
  afterTest(() => Stub.enableNetConnect());
  Stub.disableNetConnect();
  const errorOf = async (emitter) => (await once(emitter, 'error'))[0].message;
  const tunnel = (path) => http.request(real.url, { method: 'CONNECT', path }).end();
  for (const connect of [http2.connect, saved]) {
    expect(await errorOf(connect(API))).toMatch(/api.test is intercepted, but .* only HTTP\/2/);
    expect(await errorOf(connect('https://other.test'))).toMatch(/Disallowed/);
  }
  expect(await errorOf(http2.connect('http://other.test'))).toMatch(/Disallowed/);
  expect(await errorOf(tunnel('api.test:443'))).toMatch(/is intercepted, but .* tunnel/);
  expect(await errorOf(tunnel('other.test:443'))).toMatch(/Disallowed/);
  const lookup = (_origin, _options, done) => done(null, [{ address: '127.0.0.1', family: 4 }]);
  const dispatcher = closedLater(new undici.Agent()).compose(undici.interceptors.dns({ lookup }));
  expect((await failureOf(undici.request(`http://api.test:${port}`, { dispatcher }))).message).toMatch(/DNS cache/);
  expect([real.seen, lookups]).toEqual([[], []]);

  const request = http.get(real.url, { createConnection: () => net.connect(port, '127.0.0.1') });
  await textOf(request);
  expect([real.seen.length, Reflect.get(request, 'agent')]).toEqual([1, undefined]);
});

test('beside nock, each answers for its own host, and no call gets out, not even after nock.restore()', async () => {
  afterTest(() => Stub.enableNetConnect());
  const check = async () => {
    for (const options of [{}, { agent: ownTransport() }]) {
      expect(await textOf(https.get(API, options))).toBe('stubbed');
      expect((await failureOf(textOf(https.get('https://other.test', options)))).code).toBe('ENETUNREACH');
    }
  };
  await withNock(async (nock) => {
    (await startStub({ intercept: API })).stub.persist().get('/').reply(200, 'stubbed');
    Stub.disableNetConnect();
    nock('https://mocked.test').get('/').reply(200, 'mocked');
    expect(await textOf(https.get('https://mocked.test'))).toBe('mocked');
    await check();
  });
  await check();
  expect(lookups).toEqual([]);
});

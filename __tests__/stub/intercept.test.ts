import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { gzipSync } from 'node:zlib';
import axios from 'axios';
import Stub from 'express-api-monkey/stub';
import { scenario } from 'express-api-monkey/testing';
import got from 'got';
import { call, routes, visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { keepAlive, send } from '../helpers/clients';
import { node } from '../helpers/processes';
import { recorder } from '../helpers/servers';
import { startStub } from '../helpers/stubs';
import { failureOf, until } from '../helpers/waiting';

const API = 'https://api.example';
let lookups;

// Whatever goes wrong, no call leaves loopback: a name resolves to an error.
beforeEach(() => {
  lookups = [];
  const real = dns.lookup;
  jest.spyOn(dns, 'lookup').mockImplementation(((host, ...rest) => {
    if (net.isIP(host)) return Reflect.apply(real, dns, [host, ...rest]);
    lookups.push(host);
    setImmediate(rest.at(-1), Object.assign(new Error('not looked up'), { code: 'ENOTFOUND' }));
  }) as never);
});

const CLIENTS = {
  fetch: async (url, body) => (await fetch(url, { method: 'POST', body })).text(),
  'a Request': async (url, body) => (await fetch(new Request(url, { method: 'POST', body }))).text(),
  axios: async (url, body) => (await axios.post(url, body, { proxy: false })).data,
  got: async (url, body) => (await got.post(url, { body })).body,
};

test.each(Object.keys(CLIENTS))('%s reaches the stub, through a redirect and gzip', async (client) => {
  const backend = await startStub({ intercept: API });
  backend.stub.post('/a?q=1', 'sent').matchHeader('host', 'api.example').reply(307, '', { location: '/b' });
  backend.stub.post('/b', 'sent').reply(200, gzipSync('answer'), { 'content-encoding': 'gzip' });
  expect(await CLIENTS[client](`${API}/a?q=1`, 'sent')).toBe('answer');
  expect(lookups).toEqual([]);
});

test('statuses, repeated headers and answers with no body come through', async () => {
  const { stub } = await startStub({ intercept: API });
  stub
    .persist()
    .get('/')
    .reply(999, 'odd', { 'set-cookie': ['a=1', 'b=2'] })
    .head('/')
    .reply(200)
    .get('/none')
    .reply(204);
  const response = await fetch(API);
  expect([response.status, response.url, response.headers.getSetCookie()]).toEqual([999, `${API}/`, ['a=1', 'b=2']]);
  expect(await send(API)).toMatchObject({ status: 999, body: 'odd', headers: { 'set-cookie': ['a=1', 'b=2'] } });
  expect([(await send(API, {}, { method: 'HEAD' })).status, (await fetch(`${API}/none`)).status]).toEqual([200, 204]);
  expect(stub.activeMocks()[0]).toBe(`GET ${API}:443/`);
});

test.each([
  ['none/reset', 'ECONNRESET', { code: 'ECONNRESET' }],
  ['none/close', 'ECONNRESET', { code: 'UND_ERR_SOCKET' }],
  ['none/garbage', 'HPE_INVALID_CONSTANT', { name: 'HTTPParserError' }],
  ['none/truncate', 'ECONNRESET', { code: 'UND_ERR_SOCKET' }],
])('%s reaches the caller', async (monkey, code, cause) => {
  const { stub, url } = await startStub({ intercept: API });
  stub.persist().get('/').reply(200, 'abcd');
  for (const origin of [API, url]) {
    expect((await send(origin, { monkey })).error.code).toBe(code);
    expect(await failureOf(call(origin, { monkey }))).toMatchObject({ name: 'TypeError', cause });
  }
});

test('a caller that gives up closes its connection to the stub', async () => {
  const backend = await startStub({ intercept: API, default: 'timeout' });
  const leave = new AbortController();
  for (const begin of [
    () => ({ ended: failureOf(fetch(API, { signal: leave.signal })), end: () => leave.abort() }),
    () => {
      const request = https.get(API);
      return { ended: once(request, 'error'), end: () => request.destroy(new Error('enough')) };
    },
  ]) {
    const { ended, end } = begin();
    const [req] = await once(backend, 'arrival');
    end();
    expect(String(await ended)).toMatch(/abort|enough/);
    await until(() => req.socket.destroyed);
  }
});

test('other calls keep their pools, and after the last stop all is as it was', async () => {
  const state = () => [
    fetch,
    Headers,
    Request,
    Response,
    http.request,
    http.get,
    http.ClientRequest,
    https.request,
    https.get,
  ];
  const before = state();
  const [one, two] = [await startStub({ intercept: API }), await startStub({ intercept: 'http://two.example:8080' })];
  await expect(startStub({ intercept: API })).rejects.toThrow('intercepts https://api.example already');
  const [{ url }, agent] = [await recorder(), keepAlive()];
  expect([(await send(url, {}, { agent })).reused, (await send(url, {}, { agent })).reused]).toEqual([false, true]);
  await one.stop();
  expect([(await send(API)).error.code, (await send('http://two.example:8080')).status]).toEqual(['ENOTFOUND', 404]);
  await two.stop();
  state().forEach((value, index) => expect(value).toBe(before[index]));
});

test.each(['forward', 'intercept'])('with %s set up first, both work, and forward outlives the stub', async (first) => {
  const { stdout, stderr } = await node(
    `import http, { get } from 'node:http';
    import apiMonkey from 'express-api-monkey';
    import Stub from 'express-api-monkey/stub';
    const listen = (handler) => new Promise((resolve) => { const s = http.createServer(handler).listen(0, '127.0.0.1', () => resolve('http://127.0.0.1:' + s.address().port)); });
    const real = await listen((req, res) => res.writeHead(req.headers.monkey_get_b ? 201 : 500).end());
    const backend = new Stub({ intercept: real, default: 404 });
    if ('${first}' === 'intercept') await backend.start();
    const monkey = apiMonkey({ forward: true });
    await backend.start();
    const front = await listen((req, res) => monkey(req, res, async () =>
      res.end([(await fetch(real + '/b')).status, await new Promise((resolve) => get(real + '/b', (r) => resolve(r.resume().statusCode)))].join())));
    const ask = async () => console.log(await (await fetch(front, { headers: { monkey_GET_b: 'none/503' } })).text());
    await ask(); await backend.stop(); await ask(); await backend.start(); await ask();
    process.exit();`,
    { esm: true },
  );
  expect([stdout, stderr]).toEqual(['503,503\n201,201\n503,503\n', '']);
});

test('an intercepted origin has its place in a scenario', async () => {
  const { stub } = await startStub({ intercept: API, monkey: { service: 'bank' } });
  stub.get('/pay').reply(201).get('/pay').reply(402);
  const shop = await routes({ forward: true }, { 'GET /': async () => (await call(`${API}/pay`)).status });
  const { results } = await scenario({ ...visitors(shop), order: ['B: GET /pay @bank', 'A: GET /pay @bank'] });
  expect([results.A.status, results.B.status]).toEqual([402, 201]);
});

describe('disableNetConnect', () => {
  beforeEach(() => afterTest(() => Stub.enableNetConnect()));

  test('refuses other hosts before any lookup, also at the end of a redirect', async () => {
    const redirect = await recorder((req, res) => res.writeHead(302, { location: 'http://other.example/' }).end());
    await startStub({ intercept: API });
    Stub.disableNetConnect();
    const refused = { code: 'ENETUNREACH', message: expect.stringContaining('other.example:') };
    expect((await send('http://other.example/a')).error).toMatchObject(refused);
    expect((await send('https://other.example/a')).error).toMatchObject(refused);
    expect(await failureOf(fetch('https://other.example'))).toMatchObject({ ...refused, cause: refused });
    expect(await failureOf(fetch(redirect.url))).toMatchObject(refused);
    expect([(await send(redirect.url)).status, (await fetch(API)).status, lookups]).toEqual([302, 404, []]);
  });

  test.each([['^yes\\.'], [/yes\.example:80$/g], [(host) => host === 'yes.example:80']])(
    'enableNetConnect(%p) lets that host go on',
    async (matcher) => {
      Stub.enableNetConnect(matcher);
      const codes = [];
      for (const host of ['yes', 'yes', 'no']) codes.push((await send(`http://${host}.example`)).error.code);
      Stub.enableNetConnect();
      codes.push((await send('http://no.example')).error.code);
      expect(codes).toEqual(['ENOTFOUND', 'ENOTFOUND', 'ENETUNREACH', 'ENOTFOUND']);
    },
  );
});

import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import axios from 'axios';
import got from 'got';
import * as undici from 'undici';
import { divertCalls, refuseCalls } from '../../src/forwarding/hooks';
import { afterTest } from '../helpers/cleanup';
import { recorder } from '../helpers/servers';
import { serveTls } from '../helpers/tls';
import { failureOf } from '../helpers/waiting';

const saved = { fetch, 'http:': http.get, 'https:': https.get };
const text = async (call) => String(await (await once(call, 'response'))[0].toArray());
const moduleOf = (url) => (url.startsWith('https') ? https : http);
function own(dispatcher) {
  afterTest(() => dispatcher.destroy());
  return dispatcher;
}

const CLIENTS = {
  fetch: async (url) => (await fetch(url)).text(),
  'a saved fetch': async (url) => (await saved.fetch(url)).text(),
  'fetch with a dispatcher': async (url) => (await fetch(url, { dispatcher: own(new undici.Agent()) })).text(),
  'fetch through a proxy': async (url) =>
    (await fetch(url, { dispatcher: own(new undici.ProxyAgent((await recorder()).url)) })).text(),
  'a saved fetch with a dispatcher': async (url) =>
    (await saved.fetch(url, { dispatcher: own(new undici.Agent()) })).text(),
  'undici.request': async (url) => (await undici.request(url)).body.text(),
  'an undici Pool': async (url) => (await own(new undici.Pool(url)).request({ path: '/', method: 'GET' })).body.text(),
  get: (url) => text(moduleOf(url).get(url)),
  'a saved get': (url) => text(saved[new URL(url).protocol](url)),
  'get with createConnection': (url) => text(moduleOf(url).get(url, { createConnection: () => new net.Socket() })),
  axios: async (url) => (await axios.get(url, { proxy: false })).data,
  got: async (url) => (await got(url, { retry: 0 })).body,
};

// Whatever goes wrong, no call leaves loopback.
beforeEach(() => {
  const real = dns.lookup;
  const spy = jest.spyOn(dns, 'lookup').mockImplementation(((host, ...rest) => {
    if (net.isIP(host)) return Reflect.apply(real, dns, [host, ...rest]);
    setImmediate(rest.at(-1), new Error('looked up'));
  }) as never);
  afterTest(() => spy.mockRestore());
});

describe.each(Object.entries(CLIENTS))('%s', (_name, client) => {
  test.each(['http://api.test', 'https://api.test:8443'])('is diverted from %s, and refused', async (origin) => {
    const answer = (req, res) => res.end(req.headers.host);
    for (const to of [(await recorder(answer)).url, await serveTls(answer)]) {
      const undo = divertCalls(new URL(origin), new URL(to));
      expect(await client(origin).finally(undo)).toBe(new URL(origin).host);
    }
    afterTest(refuseCalls((url) => (url.hostname === 'api.test' ? new Error('refused') : undefined)));
    const error = await failureOf(client(origin));
    expect((error.cause ?? error).message).toBe('refused');
  });
});

test('a connection to the real server that is still open is not used', async () => {
  const [real, other] = [await recorder(), await recorder()];
  const pool = own(new undici.Client(real.url));
  const viaPool = async () => (await pool.request({ path: '/', method: 'GET' })).body.text();
  const clients = [CLIENTS.fetch, CLIENTS['a saved fetch'], CLIENTS['undici.request'], CLIENTS['a saved get']];
  for (const client of [...clients, viaPool]) await client(real.url);
  afterTest(divertCalls(new URL(real.url), new URL(other.url)));
  for (const client of clients) await client(real.url);
  await expect(viaPool()).rejects.toThrow('is intercepted');
  await viaPool();
  expect([real.seen.length, other.seen.length]).toEqual([5, 5]);
});

test("a diverted call keeps its dispatcher's timeouts", async () => {
  afterTest(divertCalls(new URL('http://api.test'), new URL((await recorder(() => undefined)).url)));
  const error = await failureOf(fetch('http://api.test', { dispatcher: own(new undici.Agent({ headersTimeout: 1 })) }));
  expect(error.cause.message).toContain('Headers Timeout');
});

test('a connection that is not HTTP is not refused', async () => {
  const { url } = await recorder();
  afterTest(refuseCalls(() => new Error('refused')));
  const socket = net.connect({ host: '127.0.0.1', port: Number(new URL(url).port) });
  await expect(once(socket, 'connect')).resolves.toEqual([]);
  socket.destroy();
});

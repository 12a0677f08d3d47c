import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { startProxy } from 'express-api-monkey/proxy';
import { explore, scenario } from 'express-api-monkey/testing';
import WebSocket, { WebSocketServer } from 'ws';
import { call, routes, visitors } from '../helpers/chains';
import { afterTest, setEnv } from '../helpers/cleanup';
import { send } from '../helpers/clients';
import { listen, recorder, serve } from '../helpers/servers';
import { PATIENCE, until } from '../helpers/waiting';
import { proxyTo } from './upstreams';

describe('WebSockets', () => {
  async function open(headers = {}) {
    const server = http.createServer();
    const sockets = new WebSocketServer({ server, path: '/chat' }).on('connection', (socket) => {
      socket.send('hello');
      socket.on('message', (data) => socket.send(data));
    });
    const client = new WebSocket(
      `${(await proxyTo(listen(server))).replace('http', 'ws')}${headers['path'] ?? '/chat'}`,
      { headers },
    );
    afterTest(() => client.on('error', () => {}).terminate());
    return { client, sockets };
  }

  test.each([[{}], [{ monkey_GET_chat: '50/none' }], [{ monkey_GET_chat: '50/none;after' }]])(
    'one works as the first request, with %j',
    async (headers) => {
      const { client, sockets } = await open(headers);
      expect(String((await once(client, 'message'))[0])).toBe('hello');
      const data = randomBytes(1e6);
      client.send(data);
      expect((await once(client, 'message'))[0].equals(data)).toBe(true);
      client.terminate();
      await until(() => sockets.clients.size === 0);
    },
  );

  test.each([
    [{ monkey_GET_chat: 'none/503' }, /503/],
    [{ monkey_GET_chat: 'none/503;after' }, /503/],
    [{ monkey_GET_chat: 'none/reset' }, /ECONNRESET/],
    [{ monkey_GET_chat: 'none/close;after' }, /socket hang up/],
    [{ path: '/elsewhere' }, /400/],
  ])('a handshake with %j fails', async (headers, message) => {
    const { client, sockets } = await open(headers);
    expect((await once(client, 'error'))[0].message).toMatch(message);
    await until(() => sockets.clients.size === 0);
  });
});

describe('rules', () => {
  test.each([
    ['none/503', { status: 503, body: '' }, 0],
    ['none/503;after', { status: 503, body: '' }, 1],
    ['none/reset;after', { error: { code: 'ECONNRESET' } }, 1],
    ['none/truncate', { status: 200, body: 'o', error: { code: 'ECONNRESET' } }, 1],
    ['none/none;rate=1kb', { status: 200, body: 'ok' }, 1],
    ['none/nun', { status: 400 }, 0],
  ])('%s gives %j, whatever NODE_ENV says', async (rule, answer, reached) => {
    setEnv('NODE_ENV', 'production');
    const { url, seen } = await recorder();
    expect(await send(await proxyTo(url), { monkey_GET: rule })).toMatchObject(answer);
    expect(seen).toHaveLength(reached);
  });

  test('a chain id that the proxy makes travels on, beside the baggage of others', async () => {
    const { url, seen } = await recorder();
    await send(await proxyTo(url), { baggage: 'user=7,monkey=GET%20/x%20none/503%3Btimes=1' });
    expect(seen[0].baggage).toBe(`user=7,monkey=GET%20/x%20none/503%3Btimes=1,monkey-id=${seen[0]['x-monkey-id']}`);
  });

  test('a proxied service takes part in scenarios and searches, with the calls that it makes', async () => {
    const back = await routes('back', { 'GET /b': () => 200 });
    const plain = serve(async (req, res) => res.end((await call(`${back}/b`, { baggage: req.headers.baggage })).text));
    const race = visitors(await proxyTo(plain, { service: 'plain' }));
    const { trace } = await scenario({
      ...race,
      order: ['B: GET / @plain', 'A: GET /', 'A: GET /b', 'B: GET /b'],
      timeout: PATIENCE,
    });
    expect(trace.map(({ actor, service, parent }) => [actor, service, parent])).toEqual([
      ['B', 'plain', undefined],
      ['A', 'plain', undefined],
      ['A', 'back', 1],
      ['B', 'back', 0],
    ]);
    expect(await explore(race)).toEqual({ runs: 6, complete: true, failures: [] });
  });
});

test.each([
  [{}, /target must be a URL/],
  [{ target: 'localhost:8000' }, /target must be a URL/],
  [{ target: 'http://127.0.0.1:1/?a' }, /no user, query or fragment/],
  [{ target: 'http://127.0.0.1:1', port: '80' }, /port must be/],
  [{ target: 'http://127.0.0.1:1', faults: { a: '1' } }, /is not an HTTP method/],
])('%j is refused', async (options, message) => {
  await expect(startProxy(options as never)).rejects.toThrow(message);
});

import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import express from 'express';
import { apiMonkey, monkeyHeaders } from 'express-api-monkey';
import { Agent } from 'undici';
import { afterTest } from '../helpers/cleanup';
import { keepAlive, send } from '../helpers/clients';
import { node } from '../helpers/processes';
import { recorder, serve, service } from '../helpers/servers';
import { sleep } from '../helpers/waiting';
import { ours, relay, RULES } from './callers';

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

// A service with `forward`, in a process where a test tool patches HTTP too. It prints what its calls got.
const { once } = require('node:events');
const http = require('node:http');
const { mock } = require('node:test');
const apiMonkey = require('express-api-monkey');
const { Agent } = require('undici');

const saved = { fetch, get: http.get };
const MOCKED = 'http://mocked.test/';

const TOOLS = {
  nock() {
    const nock = require('nock');
    nock(MOCKED)
      .persist()
      .get('/')
      .reply(200, function () {
        return `mocked, ${this.req.headers['x-monkey-id']}`;
      });
    return () => nock.restore();
  },
  msw() {
    const msw = require('msw');
    const server = require('msw/node').setupServer(
      msw.http.get(MOCKED, ({ request }) => new Response(`mocked, ${request.headers.get('x-monkey-id')}`)),
    );
    server.listen({ onUnhandledRequest: 'bypass' });
    return () => server.close();
  },
  spy() {
    const { fetch, get } = { fetch: globalThis.fetch, get: http.get };
    mock.method(globalThis, 'fetch', (url, init) =>
      url === MOCKED ? new Response(`mocked, ${new Headers(init?.headers).get('x-monkey-id')}`) : fetch(url, init),
    );
    mock.method(http, 'get', get);
    return () => mock.restoreAll();
  },
};

async function listen(handler) {
  const server = http.createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

const read = async (call) => String(await (await once(call, 'response'))[0].toArray());
const text = async (answer) => (await answer).text();

async function main(tool, first) {
  const echo = await listen((req, res) => res.end(req.headers['x-monkey-id'] ?? 'nothing'));
  const calls = () => [
    text(fetch(echo)),
    text(saved.fetch(echo)),
    text(fetch(new Request(echo))),
    text(fetch(echo, { dispatcher: new Agent() })),
    read(http.get(echo)),
    read(saved.get(echo)),
    read(http.request(echo, { headers: { expect: '100-continue' } }).end()),
  ];
  let restore = first === 'tool' ? TOOLS[tool]() : undefined;
  const monkey = apiMonkey({ forward: ['127.0.0.1', 'mocked.test'] });
  restore ??= TOOLS[tool]();
  const front = await listen((req, res) =>
    monkey(req, res, async () =>
      res.end(String(await Promise.all(req.url === '/mocked' ? [text(fetch(MOCKED))] : calls()))),
    ),
  );
  const ask = (path) => read(saved.get(front + path, { headers: { 'x-monkey-id': 'sent' } }));
  const [mocked, during] = [await ask('/mocked'), await ask('/')];
  restore();
  console.log(JSON.stringify({ mocked, during, after: await ask('/') }));
  process.exit();
}

main(...process.argv.slice(2));

import { scenario } from 'express-api-monkey/testing';
import { node, start } from '../helpers/processes';
import { recorder } from '../helpers/servers';
import { certificate } from '../helpers/tls';
import { PATIENCE, until } from '../helpers/waiting';

/** Runs a script under `register`. Resolves to the URLs of the handlers that it gives to `serve`. */
async function registered(script, env = {}) {
  const whole = `const [http, express, apiMonkey] = ['node:http', 'express', 'express-api-monkey'].map(require);
    const ok = (req, res) => res.end('ok');
    const serve = async (...handlers) => {
      const servers = handlers.map((handler) => http.createServer({ keepAliveTimeout: 0 }, handler));
      await Promise.all(servers.map((server) => require('node:events').once(server.listen(0, '127.0.0.1'), 'listening')));
      console.log(JSON.stringify(servers.map((server) => 'http://127.0.0.1:' + server.address().port)));
    };
    ${script}`;
  const args = ['-r', 'express-api-monkey/register', '-e', whole];
  const running = await start(process.execPath, args, /\["http.*\]/, { env: { ...process.env, ...env } });
  return Object.assign(JSON.parse(running.match), { output: running.output });
}

const status = async (url, monkey, secret?) =>
  (await fetch(url, { headers: { monkey, ...(secret && { 'x-monkey-secret': secret }) } })).status;

test('a server that never heard of us takes rules, and forwards them', async () => {
  const next = await recorder();
  const [url] = await registered(`serve((req, res) => fetch('${next.url}').then(() => res.end()))`);
  expect(await status(url, 'none/503')).toBe(503);
  await fetch(url, { headers: { 'x-monkey': 'GET /later none/500' } });
  await fetch(url);
  expect(next.seen.map((headers) => headers['x-monkey'])).toEqual(['GET /later none/500', undefined]);
});

test('reads its options from the environment', async () => {
  const next = await recorder();
  const [url] = await registered(`serve((req, res) => fetch('${next.url}').then(() => res.end()))`, {
    NODE_ENV: 'production',
    API_MONKEY_SECRET: 's',
    API_MONKEY_SERVICE: 'shop',
    API_MONKEY_FORWARD: 'jobs:8080, *.svc.local',
    API_MONKEY_CONDUCTORS: 'tests',
  });
  expect(await status(url, 'none/503')).toBe(403);
  expect(await status(url, 'none/503;service=shop', 's')).toBe(503);
  expect(await status(url, 'none/503;service=other', 's')).toBe(200);
  expect(next.seen[0].monkey).toBeUndefined();
  const invited = await fetch(url, { headers: { 'x-monkey-secret': 's', 'x-monkey-conductor': next.url } });
  expect(invited.headers.get('x-monkey-error')).toContain("is not among this service's conductors");
});

test.each([
  ['from the start', '', { NODE_ENV: 'production' }],
  ['by the app', "process.env.NODE_ENV = 'production';", {}],
])('stays off, and says so once, where production is set %s', async (_, script, env) => {
  const urls = await registered(`${script} serve(ok, ok)`, env);
  expect(await status(urls[0], 'none/503')).toBe(200);
  await until(() => urls.output().includes('stays off'));
  expect(urls.output().match(/register stays off: NODE_ENV is 'production'/g)).toHaveLength(1);
});

describe("beside an app's own middleware", () => {
  test.each([
    ['Express', 'express().use(monkey, handler)'],
    ['a closure', '(req, res) => monkey(req, res, () => handler(req, res))'],
  ])('in %s, a rule fires once and its options hold', async (_, app) => {
    const [url] = await registered(
      `let fired = 0;
      const monkey = apiMonkey({ secret: 's', service: 'own', maxDelay: 50, onFault: () => fired++, faults: { 'GET /standing': 'none/418' } });
      const handler = (req, res) => res.end(String(fired));
      serve(${app})`,
      { API_MONKEY_SERVICE: 'outer' },
    );
    expect(await status(url, 'none/503')).toBe(403);
    expect(await status(url, '51/none', 's')).toBe(400);
    expect(await status(url, 'none/503;service=outer', 's')).toBe(200);
    expect(await status(url, '1/none;service=own', 's')).toBe(200);
    expect(await (await fetch(url)).text()).toBe('1');
    expect((await fetch(`${url}/standing`)).status).toBe(418);
    const actors = { A: (headers) => fetch(url, { headers }) };
    const { trace } = await scenario({ actors, secret: 's', timeout: PATIENCE });
    expect(trace).toMatchObject([{ service: 'own', status: 200 }]);
  });

  test('each server of a process keeps its own name', async () => {
    const app = (service) => `express().use(express.Router().use(apiMonkey({ service: '${service}' })), ok)`;
    const urls = await registered(`serve(${app('a')}, ${app('b')}, ok)`, { API_MONKEY_SERVICE: 'c' });
    const statuses = (service) => Promise.all(urls.map((url) => status(url, `none/503;service=${service}`)));
    expect(await Promise.all(['a', 'b', 'c'].map(statuses))).toEqual([
      [503, 200, 200],
      [200, 503, 200],
      [200, 200, 503],
    ]);
  });

  test('mounts that differ each guard their own paths, and a request that meets none is named', async () => {
    const next = await recorder();
    const urls = await registered(`serve(express()
      .use('/a', apiMonkey({ secret: 'a' })).use('/b', apiMonkey({ secret: 'b' }))
      .use((req, res) => fetch('${next.url}').then(() => res.end())))`);
    expect([await status(`${urls[0]}/b`, 'none/503', 'a'), await status(`${urls[0]}/b`, 'none/503', 'b')]).toEqual([
      403, 503,
    ]);
    await status(`${urls[0]}/a`, '1/none', 'a');
    expect(next.seen[0].monkey).toBe('1/none');
    await status(`${urls[0]}/c`, 'none/503');
    await until(() => urls.output().includes('a request met no middleware'));
  });
});

test('our conductor, stub and proxy are left alone, and it works when a test file imports it', async () => {
  const script = `import 'express-api-monkey/register';
    import http from 'node:http';
    import Stub from 'express-api-monkey/stub';
    import { startProxy } from 'express-api-monkey/proxy';
    import { scenario } from 'express-api-monkey/testing';
    const stub = new Stub({ default: 404 });
    await stub.start();
    const proxy = await startProxy({ target: stub.url });
    const server = http.createServer((req, res) => res.end());
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    const status = async (url) => (await fetch(url, { headers: { monkey: 'none/418;service=app' } })).status;
    await scenario({ timeout: ${PATIENCE}, actors: { async A(headers) {
      const urls = ['http://127.0.0.1:' + server.address().port, stub.url, proxy.url, headers['x-monkey-conductor']];
      for (const url of urls) console.log((await status(url)) === 418);
      await fetch(urls[0], { headers });
    } } });
    process.exit();`;
  const { stdout } = await node(script, { esm: true, env: { API_MONKEY_SERVICE: 'app' } });
  expect(stdout).toBe('true\nfalse\nfalse\nfalse\n');
});

test.each(['express', 'express4'])('with %s, a wildcard mount shows the real path', async (name) => {
  const wildcard = name === 'express' ? '*rest' : '*';
  const [url] = await registered(`serve(require('${name}')().all('/api/auth/${wildcard}', ok).get('/job/:id', ok))`);
  const A = async (headers) => [
    await fetch(`${url}/api/auth/sign-in`, { headers }),
    await fetch(`${url}/job/7`, { headers }),
  ];
  const { trace } = await scenario({ actors: { A }, timeout: PATIENCE });
  expect(trace.map(({ route, path }) => route ?? path)).toEqual(['/api/auth/sign-in', '/job/:id']);
});

test('HTTPS and HTTP/2 servers take rules too', async () => {
  const script = `import 'express-api-monkey/register';
    import { once } from 'node:events';
    import http2 from 'node:http2';
    import https from 'node:https';
    const tls = ${JSON.stringify(certificate())};
    const headers = { monkey: 'none/503' };
    const open = async (module, create, protocol) => {
      const server = module[create](tls, (req, res) => res.end());
      await once(server.listen(0, '127.0.0.1'), 'listening');
      return protocol + '://127.0.0.1:' + server.address().port;
    };
    const [answer] = await once(https.get(await open(https, 'createServer', 'https'), { headers, ca: tls.cert }), 'response');
    console.log(answer.statusCode);
    for (const url of [await open(http2, 'createServer', 'http'), await open(http2, 'createSecureServer', 'https')]) {
      console.log((await once(http2.connect(url, { ca: tls.cert }).request(headers), 'response'))[0][':status']);
    }
    process.exit();`;
  expect((await node(script, { esm: true })).stdout).toBe('503\n503\n503\n');
});

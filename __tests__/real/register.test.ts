// Apps that do not import us, in each framework and in both kinds of module.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scenario } from 'express-api-monkey/testing';
import { exec, ROOT, start, tempDir } from '../helpers/processes';
import { afterTest } from '../helpers/cleanup';
import { service } from '../helpers/servers';
import { PATIENCE } from '../helpers/waiting';
import { startRedis } from './servers';

const express = (name) => ({
  imports: { express: name },
  code: `const app = express().use(express.json());
    app.post('/seats/:id', async (req, res) => res.send(await book(req.body)));
    app.all('/auth/${name === 'express' ? '*rest' : '*'}', (req, res) => res.end());
    const server = app.listen(0, '127.0.0.1', () => ready(server));`,
});

const APPS = {
  'Express 4': express('express4'),
  'Express 5': express('express'),
  Fastify: {
    imports: { fastify: 'fastify' },
    code: `const app = fastify();
      /* mount */
      app.register(async (seats) => seats.post('/:id', (request) => book(request.body)), { prefix: '/seats' });
      app.all('/auth/*', async () => '');
      app.listen({ port: 0, host: '127.0.0.1' }).then(() => ready(app.server));`,
  },
  Koa: {
    imports: { Koa: 'koa', '{ Router }': '@koa/router', '{ json }': 'node:stream/consumers' },
    code: `const router = new Router();
      router.post('/seats/:id', async (ctx) => (ctx.body = await book(await json(ctx.req))));
      router.all('/auth/*rest', (ctx) => (ctx.body = ''));
      const app = new Koa();
      /* mount */
      const server = app.use(router.routes()).listen(0, '127.0.0.1', () => ready(server));`,
  },
  Hono: {
    imports: { '{ Hono }': 'hono', '{ serve }': '@hono/node-server' },
    code: `const seats = new Hono().post('/:id', async (c) => c.text(await book(await c.req.json())));
      const app = new Hono();
      /* mount */
      app.use((c, next) => next()).route('/seats', seats).all('/auth/*', (c) => c.text(''));
      const server = serve({ fetch: app.fetch, port: 0, hostname: '127.0.0.1' }, () => ready(server));`,
  },
  NestJS: {
    imports: { '{ All, Body, Controller, Module, Post }': '@nestjs/common', '{ NestFactory }': '@nestjs/core' },
    code: `class Seats { book(body) { return book(body); } auth() {} }
      const decorate = (name, decorator) => decorator(Seats.prototype, name, { value: Seats.prototype[name] });
      Body()(Seats.prototype, 'book', 0);
      decorate('book', Post('seats/:id'));
      decorate('auth', All('auth/*rest'));
      Controller()(Seats);
      class App {}
      Module({ controllers: [Seats] })(App);
      NestFactory.create(App, { logger: false }).then((app) => app.listen(0, '127.0.0.1')).then(ready);`,
  },
};

const KINDS = {
  CommonJS: { file: 'app.cjs', flag: '-r', line: ([names, from]) => `const ${names} = require('${from}');` },
  ESM: { file: 'app.mjs', flag: '--import', line: ([names, from]) => `import ${names} from '${from}';` },
};

function project() {
  const outer = tempDir();
  const folder = join(outer, 'app');
  mkdirSync(folder);
  symlinkSync(join(ROOT, 'node_modules'), join(outer, 'node_modules'));
  symlinkSync(join(__dirname, 'node_modules'), join(folder, 'node_modules'));
  return folder;
}

/** Starts the app, whose `POST /seats/:id` calls a mail service. Returns a way to post to it. */
async function startApp({ imports, code }, { file, line }, flags) {
  const [cwd, mail] = [project(), await service({ service: 'mail' })];
  writeFileSync(
    join(cwd, file),
    `${Object.entries(imports).map(line).join('\n')}
    const mailer = '${mail}';
    const book = async ({ name }) => name + (await fetch(mailer + '/send')).status;
    const ready = (server) => console.log('http://127.0.0.1:' + server.address().port);
    ${code}`,
  );
  const env = { ...process.env, API_MONKEY_SERVICE: 'shop' };
  const { match: url } = await start(process.execPath, [...flags, file], undefined, { cwd, env });
  return (path, headers = {}) =>
    fetch(url + path, {
      method: 'POST',
      headers: { ...headers, 'content-type': 'application/json', connection: 'close' },
      body: '{"name":"a"}',
    });
}

async function expectRules(post) {
  expect(await (await post('/seats/1')).text()).toBe('a200');
  expect((await post('/seats/1', { 'x-monkey': 'POST /seats/:id none/503' })).status).toBe(503);
  expect(await (await post('/seats/1', { 'x-monkey': 'POST /seats/:id 1/none' })).text()).toBe('a200');
  expect(await (await post('/seats/1', { 'x-monkey': 'POST /send none/429, GET /send none/429' })).text()).toBe('a429');
}

async function stepsOf(A) {
  const { trace } = await scenario({ actors: { A }, timeout: PATIENCE });
  return trace.filter((step) => step.path).map((step) => [step.service, step.route ?? step.path]);
}

describe.each(Object.keys(APPS))('%s', (name) => {
  test.each(Object.keys(KINDS))('as %s takes rules, forwards them, and names its routes', async (kind) => {
    const post = await startApp(APPS[name], KINDS[kind], [KINDS[kind].flag, 'express-api-monkey/register']);
    await expectRules(post);
    expect(
      await stepsOf(async (headers) => [await post('/seats/7', headers), await post('/auth/in', headers)]),
    ).toEqual([
      ['shop', '/seats/:id'],
      ['mail', '/send'],
      ['shop', '/auth/in'],
    ]);
  });
});

describe('the examples of docs/register.md', () => {
  const page = readFileSync(join(ROOT, 'docs/register.md'), 'utf8');
  const [fastify, koa, hono, bullmq] = [...page.matchAll(/^```mjs\n([^]*?)^```$/gm)].map((block) => block[1]);
  const MONKEY = "const monkey = apiMonkey({ service: 'own', forward: true, stores: true });";
  const mounted = (name, mount) => ({
    imports: { ...APPS[name].imports, apiMonkey: 'express-api-monkey' },
    code: MONKEY + APPS[name].code.replace('/* mount */', mount),
  });

  test.each(Object.entries({ Fastify: fastify, Koa: koa, Hono: hono }))('the mount for %s', async (name, mount) => {
    const post = await startApp(mounted(name, mount), KINDS.ESM, []);
    await expectRules(post);
    expect(await stepsOf((headers) => post('/seats/7', headers))).toEqual([
      ['own', '/seats/7'],
      ['mail', '/send'],
    ]);
  });

  test("with Fastify's inject(), the body is seen and reaches the handler", async () => {
    const script = `const app = require('fastify')();
      const monkey = require('express-api-monkey')();
      ${fastify}
      app.post('/graphql', (request) => request.body);
      const A = (headers) => app.inject({ method: 'POST', url: '/graphql', headers, payload: { query: 'query Seats { n }' } });
      require('express-api-monkey/testing')
        .scenario({ actors: { A }, timeout: ${PATIENCE} })
        .then(({ results, trace }) => console.log(trace[0].operation, results.A.body));`;
    const { stdout } = await exec(process.execPath, ['-e', script], { cwd: __dirname });
    expect(stdout).toBe('Seats {"query":"query Seats { n }"}\n');
  });

  test('the mount that it warns of loses the context', async () => {
    const mount = 'app.use(async (ctx, next) => (await new Promise((ok) => monkey(ctx.req, ctx.res, ok)), next()));';
    const post = await startApp(mounted('Koa', mount), KINDS.ESM, []);
    expect(await (await post('/seats/1', { 'x-monkey': 'GET /send none/429' })).text()).toBe('a200');
  });

  test('a BullMQ job carries the headers', async () => {
    const redis = await startRedis();
    afterTest(redis.stop);
    const code = `const connection = { host: '127.0.0.1', port: ${new URL(redis.url).port} };
      ${bullmq}
      const events = new QueueEvents('mail', { connection });
      await events.waitUntilReady();
      const handler = async (req, res) => res.end('a' + (await (await sendLater('a')).waitUntilFinished(events)));
      const server = http.createServer(handler).listen(0, '127.0.0.1', () => ready(server));`;
    const imports = { http: 'node:http', '{ QueueEvents }': 'bullmq' };
    const post = await startApp({ imports, code }, KINDS.ESM, ['--import', 'express-api-monkey/register']);
    await expectRules(post);
    expect(await stepsOf((headers) => post('/seats/7', headers))).toEqual([
      ['shop', '/seats/7'],
      ['mail', '/send'],
    ]);
  });
});

// Apps that do not import us, in each framework and in both kinds of module.
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scenario } from 'express-api-monkey/testing';
import { ROOT, start, tempDir } from '../helpers/processes';
import { service } from '../helpers/servers';
import { PATIENCE } from '../helpers/waiting';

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
      app.register(async (seats) => seats.post('/:id', (request) => book(request.body)), { prefix: '/seats' });
      app.all('/auth/*', async () => '');
      app.listen({ port: 0, host: '127.0.0.1' }).then(() => ready(app.server));`,
  },
  Koa: {
    imports: { Koa: 'koa', '{ Router }': '@koa/router', '{ json }': 'node:stream/consumers' },
    code: `const router = new Router();
      router.post('/seats/:id', async (ctx) => (ctx.body = await book(await json(ctx.req))));
      router.all('/auth/*rest', (ctx) => (ctx.body = ''));
      const server = new Koa().use(router.routes()).listen(0, '127.0.0.1', () => ready(server));`,
  },
  Hono: {
    imports: { '{ Hono }': 'hono', '{ serve }': '@hono/node-server' },
    code: `const seats = new Hono().post('/:id', async (c) => c.text(await book(await c.req.json())));
      const app = new Hono().use((c, next) => next()).route('/seats', seats).all('/auth/*', (c) => c.text(''));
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

describe.each(Object.keys(APPS))('%s', (name) => {
  test.each(Object.keys(KINDS))('as %s takes rules, forwards them, and names its routes', async (kind) => {
    const [{ imports, code }, { file, flag, line }] = [APPS[name], KINDS[kind]];
    const [cwd, mail] = [project(), await service({ service: 'mail' })];
    writeFileSync(
      join(cwd, file),
      `${Object.entries(imports).map(line).join('\n')}
      const book = async ({ name }) => name + (await fetch('${mail}/send')).status;
      const ready = (server) => console.log('http://127.0.0.1:' + server.address().port);
      ${code}`,
    );
    const env = { ...process.env, API_MONKEY_SERVICE: 'shop' };
    const args = [flag, 'express-api-monkey/register', file];
    const { match: url } = await start(process.execPath, args, undefined, { cwd, env });
    const post = (path, headers = {}) =>
      fetch(url + path, {
        method: 'POST',
        headers: { ...headers, 'content-type': 'application/json', connection: 'close' },
        body: '{"name":"a"}',
      });

    expect(await (await post('/seats/1')).text()).toBe('a200');
    expect((await post('/seats/1', { 'x-monkey': 'POST /seats/:id none/503' })).status).toBe(503);
    expect(await (await post('/seats/1', { 'x-monkey': 'GET /send none/429' })).text()).toBe('a429');
    const A = async (headers) => [await post('/seats/7', headers), await post('/auth/sign-in', headers)];
    const { trace } = await scenario({ actors: { A }, timeout: PATIENCE });
    expect(trace.map((step) => [step.service, step.route ?? step.path])).toEqual([
      ['shop', '/seats/:id'],
      ['mail', '/send'],
      ['shop', '/auth/sign-in'],
    ]);
  });
});

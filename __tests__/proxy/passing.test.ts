import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { gzipSync } from 'node:zlib';
import { startProxy } from 'express-api-monkey/proxy';
import { afterTest } from '../helpers/cleanup';
import { connect, keepAlive, rawRequest, send } from '../helpers/clients';
import { freePort, listen, recorder, serve } from '../helpers/servers';
import { certificate, serveTls } from '../helpers/tls';
import { deferred, until } from '../helpers/waiting';
import { echo, OK, proxyTo, rawUpstream } from './upstreams';

describe('with no rule', () => {
  test.each(['/a//b', '//other.example/x', '/a/../b/./', '/%zz%2f?q=%20+&&a[]=\'"{}|^?', '/http://a', '/a\\b#c'])(
    '%s arrives byte for byte',
    async (path) => {
      const { url, seen } = await recorder();
      await send(await proxyTo(url), {}, { path });
      await send(await proxyTo(`${url}/base/`), { expect: '100-continue' }, { path, method: 'POST', body: 'x' });
      expect(seen.map((request) => request.url)).toEqual([path, `/base${path}`]);
    },
  );

  test('heads keep their letter case, their repeats and their status text', async () => {
    const head =
      'HTTP/1.1 299 Fine Then\r\nSet-Cookie: a=1\r\nSet-Cookie: b=2\r\nX-Twice: 1\r\nX-Twice: 2\r\nContent-Length: 2\r\n';
    let arrived;
    const client = connect(
      await proxyTo(rawUpstream((socket, _nth, text) => ((arrived = text), socket.write(`${head}\r\nok`)))),
    );
    const request = rawRequest(
      'DELETE /a',
      'X-Mine: 1',
      'X-Mine: 2',
      'monkey_GET_other: 1/none',
      'Connection: keep-alive',
    );
    client.socket.write(request);
    await until(() => client.received().endsWith('ok'));
    expect(arrived).toBe(request);
    expect(client.received().replace(/(Connection|Keep-Alive): .*\r\n/g, '')).toBe(`${head}\r\nok`);
  });

  test.each([[{}], [{ 'x-monkey': '* ** 30/none' }]])('bodies pass unchanged, with the headers %j', async (rule) => {
    const url = await proxyTo(echo());
    const multipart = Buffer.from(
      '--b\r\nContent-Disposition: form-data; name="f"\r\n\r\n\xff\x00\r\n--b--\r\n',
      'latin1',
    );
    for (const [body, headers, method] of [
      [randomBytes(3e6), {}, 'PUT'],
      [gzipSync('text'), { 'content-encoding': 'gzip' }, 'POST'],
      [multipart, { 'content-type': 'multipart/form-data; boundary=b' }, 'POST'],
      [Buffer.from('chunks'), { 'transfer-encoding': 'chunked' }, 'DELETE'],
      [Buffer.from('from Java'), { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c' }, 'POST'],
    ] as const) {
      expect((await send(url, { ...headers, ...rule }, { method, body })).bytes.equals(body)).toBe(true);
    }
  });

  test.each([
    ['/yes', 200, true],
    ['/no', 401, false],
  ])('the upstream decides on Expect: 100-continue for %s', async (path, status, continues) => {
    const server = http
      .createServer()
      .on('checkContinue', (req, res) =>
        req.url === '/no' ? res.writeHead(401).end() : (res.writeContinue(), req.pipe(res)),
      );
    const headers = { expect: '100-continue', 'content-length': 4, monkey: '20/none' };
    const request = http.request((await proxyTo(listen(server))) + path, { method: 'POST', headers, agent: false });
    const onContinue = jest.fn(() => request.end('body'));
    const [answer] = await once(
      request.on('continue', onContinue).on('error', () => {}),
      'response',
    );
    expect([answer.statusCode, onContinue.mock.calls.length, (await answer.toArray()).join('')]).toEqual([
      status,
      +continues,
      continues ? 'body' : '',
    ]);
  });

  test('events stream as they are written, and trailers follow', async () => {
    const opened = deferred();
    const url = await proxyTo(
      serve((req, res) =>
        opened.resolve((res.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders(), res)),
      ),
    );
    const [answer] = await once(http.get(url, { agent: false }), 'response');
    const res = (await opened.promise) as http.ServerResponse;
    res.write('data: 1\n\n');
    expect(String(await once(answer, 'data'))).toBe('data: 1\n\n');
    res.addTrailers({ 'x-sum': '1' });
    res.end();
    await once(answer, 'end');
    expect(answer.trailers).toEqual({ 'x-sum': '1' });
  });

  test('an https target is verified, and is sent its own host', async () => {
    const target = await serveTls((req, res) => res.end(req.headers.host));
    expect((await send(await proxyTo(target))).headers['x-monkey-error']).toMatch(/self.signed certificate/);
    https.globalAgent.options.ca = certificate().cert;
    afterTest(() => delete https.globalAgent.options.ca);
    expect((await send(await proxyTo(target), { host: 'mine' })).body).toBe(new URL(target).host);
    expect((await send(await proxyTo(target, { changeOrigin: false }), { host: 'mine' })).body).toBe('mine');
  });

  test('only the target is ever contacted', async () => {
    const [target, other] = [await recorder(), await recorder()];
    const url = await proxyTo(target.url);
    const { host } = new URL(other.url);
    await send(url, { host }, { path: `${other.url}/x?y` });
    const client = connect(url);
    client.socket.write(rawRequest(`CONNECT ${host}`));
    await client.closed;
    expect([target.seen.map((request) => request.url), other.seen]).toEqual([['/x?y'], []]);
  });

  test('an early answer to a large upload is read', async () => {
    const url = await proxyTo(serve((req, res) => res.writeHead(413).end('no')));
    const agent = keepAlive();
    expect(await send(url, {}, { method: 'POST', body: Buffer.alloc(8e6), agent })).toMatchObject({
      status: 413,
      body: 'no',
    });
    expect((await send(url, {}, { agent })).status).toBe(413);
  });
});

describe('when one side goes', () => {
  test.each(['before the answer', 'in the body'])(
    'a client that leaves %s closes the upstream connection',
    async (when) => {
      const reached = deferred();
      const url = await proxyTo(
        serve((req, res) => (when === 'in the body' && res.write('a'), reached.resolve(req.socket))),
      );
      const client = connect(url);
      client.socket.write(rawRequest('GET /'));
      const socket = (await reached.promise) as net.Socket;
      await until(() => when !== 'in the body' || client.received());
      client.socket.destroy();
      await until(() => socket.destroyed);
      expect(socket.destroyed).toBe(true);
    },
  );

  test('a request whose client left during a delay still arrives whole', async () => {
    const [arrived, delayed] = [deferred(), deferred()];
    const upstream = serve(async (req, res) => (arrived.resolve((await req.toArray()).join('')), res.end()));
    const client = connect(await proxyTo(upstream, { onFault: delayed.resolve }));
    client.socket.write(`${rawRequest('PUT /', 'monkey: 300/none', 'Content-Length: 4')}body`);
    await delayed.promise;
    client.socket.destroy();
    expect(await arrived.promise).toBe('body');
  });

  test.each([
    ['Content-Length: 100\r\n\r\npart', 'destroy'],
    ['Transfer-Encoding: chunked\r\n\r\n4\r\npart\r\n', 'destroy'],
    ['\r\npart', 'resetAndDestroy'],
  ])('an upstream that dies after %j gives a transport error and no added bytes', async (rest, end) => {
    let far;
    const url = await proxyTo(rawUpstream((socket) => (far = socket).write(`HTTP/1.1 200 OK\r\n${rest}`)));
    const [answer] = await once(http.get(url, { agent: false }), 'response');
    let body = '';
    answer.on('data', (text) => (body += text) === 'part' && far[end]());
    const [error] = await once(answer, 'error');
    expect([error.code, body]).toEqual(['ECONNRESET', 'part']);
  });

  test.each([
    ['refuses', async () => `http://127.0.0.1:${await freePort()}`],
    ['closes', () => rawUpstream((socket) => socket.end())],
    ['is not HTTP', () => rawUpstream((socket) => socket.end('hello\r\n\r\n'))],
    ['has no real status', () => rawUpstream((socket) => socket.write('HTTP/1.1 042 X\r\nContent-Length: 0\r\n\r\n'))],
    [
      'switches unasked',
      () => rawUpstream((socket) => socket.write('HTTP/1.1 101 X\r\nConnection: Upgrade\r\nUpgrade: a\r\n\r\n')),
    ],
  ])('an upstream that %s gives 502, naming the target', async (_case, upstream) => {
    const target = await upstream();
    const { status, headers, body } = await send(await proxyTo(target));
    expect([status, JSON.parse(body).target]).toEqual([502, `${target}/`]);
    expect(headers['x-monkey-error']).toContain(target);
  });

  test('an upstream that closes idle connections causes no 502, and no write is sent twice', async () => {
    const log = [];
    const url = await proxyTo(
      rawUpstream((socket, nth, text) => (log.push(`${text[0]}${nth}`), nth > 1 ? socket.destroy() : socket.write(OK))),
    );
    for (const method of ['GET', 'GET', 'GET', 'POST', 'POST'])
      expect((await send(url, {}, { method })).body).toBe('ok');
    expect(log).toEqual(['G1', 'G2', 'G1', 'G1', 'P1', 'P1']);
  });

  test('close() ends requests in flight, and may be repeated', async () => {
    const { url: target, seen } = await recorder(() => {});
    const faults = [];
    const proxy = await startProxy({ target, onFault: (event) => faults.push(event) });
    const answers = [{}, { monkey: '500s/none' }, { monkey: 'none/hang' }].map((headers) => send(proxy.url, headers));
    await until(() => seen.length === 1 && faults.length === 2);
    await Promise.all([proxy.close(), proxy.close()]);
    expect((await Promise.all(answers)).map(({ error }) => error.code)).toEqual(Array(3).fill('ECONNRESET'));
  });
});

import { once } from 'node:events';
import http from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import Stub from 'express-api-monkey/stub';
import { scenario } from 'express-api-monkey/testing';
import { onward, routes, visitors } from '../helpers/chains';
import { afterTest, setEnv } from '../helpers/cleanup';
import { connect, rawRequest, send, statuses } from '../helpers/clients';
import { node } from '../helpers/processes';
import { freePort, recorder } from '../helpers/servers';
import { startStub } from '../helpers/stubs';
import { deferred, PATIENCE, until } from '../helpers/waiting';

const post = (url, body, headers = {}) => send(url, headers, { method: 'POST', body });

describe('starting and stopping', () => {
  test('works by callback or promise, in any order, any number of times', async () => {
    const backend = new Stub({ port: await freePort(), default: 404 });
    afterTest(() => backend.stop());
    await Promise.all([backend.stop(), backend.start(), backend.start(), backend.stop(), backend.start()]);
    expect((await send(backend.url)).status).toBe(404);
    for (const action of ['start', 'stop', 'stop']) {
      expect(
        await new Promise((resolve) => expect(backend[action]((...args) => resolve(args))).toBeUndefined()),
      ).toEqual([]);
    }
    expect((await send(backend.url)).error.code).toBe('ECONNREFUSED');
  });

  test('a busy port rejects, and a later start can work', async () => {
    const first = await startStub();
    const second = new Stub({ port: first.port });
    afterTest(() => second.stop());
    await expect(second.start()).rejects.toMatchObject({
      code: 'EADDRINUSE',
      message: expect.stringContaining(`${first.port}`),
    });
    expect(await new Promise((resolve) => second.start(resolve))).toMatchObject({ code: 'EADDRINUSE' });
    await first.stop();
    await second.start();
  });

  test.each(['stop', 'reset'])('%s() ends a delay, and leaves no timer', async (action) => {
    const { stdout, code } = await node(`
      const timers = new Set(), Stub = require('express-api-monkey/stub'), backend = new Stub();
      require('node:async_hooks').createHook({ init: (id, type, _, timer) => timer._idleTimeout === 500000 && timers.add(timer) }).enable();
      backend.stub.get('/').delay(500000).reply().on('request', () => setImmediate(() => backend.${action}()));
      backend.start(() => require('node:http').get(backend.url).on('error', async ({ code }) => {
        await new Promise((resolve) => setTimeout(resolve, 50));
        console.log(code, [...timers].map((timer) => timer._destroyed));
        backend.stop();
      }));`);
    expect([code, stdout]).toEqual([0, 'ECONNRESET [ true ]\n']);
  });

  test('reset() clears persistent stubs, settings and requests, of this server only', async () => {
    const [one, other] = [await startStub(), await startStub()];
    for (const { stub } of [one, other]) stub.persist().defaultReplyHeaders({ a: 'b' }).get('/').reply();
    await send(one.url);
    one.reset();
    expect([one.requests, one.stub.activeMocks()]).toEqual([[], []]);
    one.stub.get('/').reply(201);
    expect((await send(one.url)).headers.a).toBeUndefined();
    expect([await statuses(1, one.url), await statuses(2, other.url)]).toEqual([[404], [200, 200]]);
  });

  test('a request that a rule holds over a reset takes no later stub', async () => {
    const held = deferred();
    const backend = await startStub({ monkey: { onFault: () => (backend.reset(), held.resolve()) } });
    const answer = send(backend.url, { monkey: '20/none' });
    await held.promise;
    backend.stub.get('/').reply();
    expect([(await answer).error.code, backend.stub.isDone()]).toEqual(['ECONNRESET', false]);
  });

  test('debug logs as real-nock does, with the reasons', async () => {
    const log = jest.spyOn(console, 'log').mockImplementation();
    const backend = await startStub({ debug: true, port: await freePort() });
    backend.stub.get('/users/2').reply();
    for (const id of [1, 2]) await send(`${backend.url}/users/${id}`);
    await until(() => log.mock.calls.length === 5);
    await backend.stop();
    const lines = [
      'Starting',
      'Started',
      'GET /users/1 (not stubbed)',
      "  GET /users/2: path: expected '/users/2', got '/users/1'",
    ];
    expect(log.mock.calls.flat()).toEqual(
      [...lines, 'GET /users/2 (HTTP 200)', 'Stopping', 'Stopped'].map((line) => `[localhost:${backend.port}] ${line}`),
    );
  });

  test.each([
    [{ default: 'hang' }, /default must be 'timeout'/],
    [{ default: 'passthrough' }, /needs the target option/],
    [{ prot: 1 }, /unknown option 'prot'/],
    [{ intercept: 'https://a.example/v1' }, /with no path/],
    [{ mode: 'record' }, /needs the fixture option/],
    [{ monkey: { maxDelay: '1' } }, /monkey: maxDelay must be/],
  ])('%j throws', (options, message) => {
    expect(() => new Stub(options as never)).toThrow(message);
  });
});

describe('default', () => {
  test.each([undefined, null, 'timeout'])('%s never answers, and stop() ends the wait', async (value) => {
    const backend = await startStub({ default: value });
    const answer = send(backend.url);
    await once(backend, 'no match');
    await backend.stop();
    expect(await answer).toMatchObject({ error: { code: 'ECONNRESET' }, body: '' });
  });

  test('can be set later, to each form', async () => {
    const backend = await startStub({ target: (await recorder()).url });
    for (const [value, answer] of [
      [418, { status: 418, body: '' }],
      ['reset', { error: { code: 'ECONNRESET', message: 'socket hang up' } }],
      [(req, res) => req.pipe(res), { status: 200, body: 'sent' }],
      ['passthrough', { status: 200, body: 'ok' }],
    ] as const) {
      backend.default = value;
      expect(await post(backend.url, 'sent')).toMatchObject(answer);
    }
    expect(() => (backend.default = 42)).toThrow('default must be');
  });
});

describe('replies', () => {
  test("reply('slow') is a 200, and delays are set, not added, and really wait", async () => {
    const backend = await startStub();
    backend.stub.get('/').delayConnection(500_000).delayConnection(100).delayBody(500_000).delayBody(100).reply('slow');
    const start = performance.now();
    const [answer] = await once(http.get(backend.url, { agent: false }), 'response');
    expect(performance.now() - start).toBeGreaterThanOrEqual(100);
    expect([answer.statusCode, (await answer.toArray()).join('')]).toEqual([200, 'slow']);
    expect(performance.now() - start).toBeGreaterThanOrEqual(200);
  });

  test('replyWithError is a TCP reset', async () => {
    const backend = await startStub();
    backend.stub.get('/').replyWithError('boom');
    const client = connect(backend.url);
    client.socket.write(rawRequest('GET /'));
    expect(await client.closed).toBe('ECONNRESET');
  });

  test('they come under fake timers', async () => {
    const backend = await startStub();
    jest.useFakeTimers();
    backend.stub
      .post('/', 'a')
      .delay({ head: 5, body: 5 })
      .reply(200, async () => Readable.from(['ok']));
    expect((await post(backend.url, 'a')).body).toBe('ok');
  });

  test('a stream flows as it is written, and is closed when the client leaves', async () => {
    const [backend, stream] = [await startStub(), new PassThrough()];
    backend.stub.get('/').reply(200, stream);
    const [answer] = await once(http.get(backend.url, { agent: false }), 'response');
    stream.write('a');
    expect(String(await once(answer, 'data'))).toBe('a');
    answer.destroy();
    await until(() => stream.destroyed);
    expect(backend.stub.isDone()).toBe(true);
  });

  test('passthrough() reaches the target, and only an allowed one gets monkey headers', async () => {
    const { url, seen } = await recorder((req, res) => req.pipe(res.setHeader('set-cookie', ['a=1', 'b=2'])));
    for (const monkey of [{}, { forward: ['other.example'] }]) {
      const backend = await startStub({ target: `${url}/base`, monkey });
      backend.stub.post('/a').query(true).passthrough();
      const answer = await post(`${backend.url}/a?b=//`, 'sent', {
        'x-monkey-secret': 's',
        baggage: 'u=1,monkey-id=7',
      });
      expect(answer).toMatchObject({ body: 'sent', headers: { 'set-cookie': ['a=1', 'b=2'] } });
    }
    expect(seen.map((one) => [one.url, one.host, one['x-monkey-secret'], one.baggage])).toEqual([
      ['/base/a?b=//', new URL(url).host, 's', 'u=1,monkey-id=7'],
      ['/base/a?b=//', new URL(url).host, undefined, 'u=1'],
    ]);
  });

  const boom = () => {
    throw new Error('boom');
  };
  test.each([
    ['a reply function', (b) => b.stub.post('/').reply(200, boom), /boom/],
    ['an async one', (b) => b.stub.post('/').reply(async () => boom()), /boom/],
    ['a callback', (b) => b.stub.post('/').reply((_path, _body, callback) => callback(new Error('boom'))), /boom/],
    ['a wrong result', (b) => b.stub.post('/').reply(() => 'text'), /must give \[status, body, headers\]/],
    ['a matcher', (b) => b.stub.post('/', boom).optionally().reply(), /boom/],
    ['a header function', (b) => b.stub.post('/').reply(200, '', { a: boom }), /boom/],
    ['a bad header', (b) => b.stub.post('/').reply(200, '', { a: 'b\r\nc: d' }), /Invalid character/],
    ['a missing file', (b) => b.stub.post('/').replyWithFile(200, '/no/such/file'), /ENOENT/],
    [
      'a failed stream',
      (b) => b.stub.post('/').reply(200, new PassThrough().destroy(new Error('x'))),
      /ended or failed already/,
    ],
    ['a listener', (b) => b.on('no match', boom), /boom/],
    ['a default', (b) => (b.default = async () => boom()), /boom/],
  ])('%s that fails gives 500, and fails done()', async (_what, define, message) => {
    const backend = await startStub();
    define(backend);
    const { status, body } = await post(backend.url, 'a');
    expect([status, JSON.parse(body).error]).toEqual([500, expect.stringMatching(message)]);
    expect(() => backend.stub.done()).toThrow(message);
  });

  test('a stream that fails half-way breaks the connection, and fails done()', async () => {
    const backend = await startStub();
    backend.stub.get('/').reply(200, Readable.from(['a', { not: 'bytes' }]));
    expect((await send(backend.url)).error.code).toBe('ECONNRESET');
    await until(() => !backend.stub.isDone());
    expect(() => backend.stub.done()).toThrow('not text or bytes');
  });
});

describe('matching', () => {
  test('a RegExp with the g flag matches every time, wherever it stands', async () => {
    const backend = await startStub();
    backend.stub
      .persist()
      .post(/a/g, { k: /v/g })
      .query({ q: /1/g })
      .matchHeader('h', /x/g)
      .reply()
      .put('/', /v/g)
      .reply();
    for (let time = 0; time < 3; time++) {
      expect((await post(`${backend.url}/a?q=1`, '{"k":"v"}', { h: 'x' })).status).toBe(200);
      expect((await send(backend.url, {}, { method: 'PUT', body: 'v' })).status).toBe(200);
    }
  });

  test.each([
    [{ id: [1] }, 'id=1', 200],
    [{ id: [1, 2] }, 'id[]=1&id[]=2', 200],
    [{ id: [1] }, 'id=1&id=1', 404],
    [{ id: /./ }, '', 404],
    [{}, '__proto__[a]=1&a[4294967294]=1', 404],
  ])('the query %j answers ?%s with %i', async (query, search, status) => {
    const backend = await startStub();
    backend.stub.get('/').query(query).reply();
    expect((await send(`${backend.url}/?${search}`)).status).toBe(status);
  });

  test('of requests at once, one takes a stub that is good for one, and each has its own this.req', async () => {
    const [backend, allIn] = [await startStub(), deferred()];
    backend.stub.post('/one').delay(20).reply();
    backend.stub
      .get('/own')
      .times(5)
      .reply(200, async function () {
        if (!backend.stub.pendingMocks().some((name) => name.endsWith('own'))) allIn.resolve();
        await allIn.promise;
        return this.req.headers.n;
      });
    const numbers = ['1', '2', '3', '4', '5'];
    expect(
      (await Promise.all(numbers.map((n) => post(`${backend.url}/one`, n)))).map(({ status }) => status).sort(),
    ).toEqual([200, 404, 404, 404, 404]);
    expect((await Promise.all(numbers.map((n) => send(`${backend.url}/own`, { n })))).map(({ body }) => body)).toEqual(
      numbers,
    );
  });

  test.each([
    ['gzip', gzipSync],
    ['br', brotliCompressSync],
  ])('a %s body matches, and is limited after unzipping', async (encoding, zip) => {
    const backend = await startStub({ maxBodySize: 1000 });
    backend.stub.post('/', { a: 1 }).reply();
    expect((await post(backend.url, zip('{"a":1}'), { 'content-encoding': encoding })).status).toBe(200);
    expect((await post(backend.url, zip(Buffer.alloc(1001)), { 'content-encoding': encoding })).status).toBe(413);
  });

  test.each([[{}], [{ 'transfer-encoding': 'chunked' }]])(
    'a body past the limit gets 413, with %j',
    async (headers) => {
      const backend = await startStub({ maxBodySize: 1000 });
      expect((await post(backend.url, Buffer.alloc(1000), headers)).status).toBe(404);
      expect(await post(backend.url, Buffer.alloc(3e6), headers)).toMatchObject({
        status: 413,
        body: expect.stringContaining('1000 bytes'),
      });
    },
  );

  test('one stub can be removed, or made to persist, and can have its own conditions', async () => {
    const { stub, url } = await startStub();
    const first = stub.get('/');
    first.reply(201);
    stub
      .get('/', undefined, { badheaders: ['a'] })
      .reply(202)
      .get('/')
      .persist()
      .reply(203);
    expect([stub.removeInterceptor(first), stub.removeInterceptor(first)]).toEqual([true, false]);
    expect([...(await statuses(2, url, { a: '1' })), ...(await statuses(2, url))]).toEqual([203, 203, 202, 203]);
  });
});

describe('what happened', () => {
  test('reasons come closest first, in the event and in done()', async () => {
    const backend = await startStub();
    const matcher = jest.fn();
    backend.stub.get('/far', matcher).reply().post('/users/7').query(true).reply().put('/users').query(true).reply();
    backend.stub
      .post('/users', { name: 'Al' })
      .query({ v: 2 })
      .matchHeader('x-key', 'k')
      .reply()
      .post('/users')
      .query(true)
      .reply();
    await post(`${backend.url}/users`, '');
    const event = once(backend, 'no match');
    await post(`${backend.url}/users?v=1`, '{"name":"Bo"}');
    const [request, misses] = await event;
    expect(request).toMatchObject({ method: 'POST', path: '/users?v=1', query: { v: '1' }, matched: false });
    expect(misses.map(({ stub, reasons }) => [stub, ...reasons])).toEqual([
      ['POST /users', 'it is used up'],
      ['PUT /users', "method: expected 'PUT', got 'POST'"],
      [
        'POST /users',
        "query: expected { v: 2 }, got { v: '1' }",
        "header x-key: expected 'k', got none",
        `body: expected { name: 'Al' }, got '{"name":"Bo"}'`,
      ],
      ['POST /users/7', "path: expected '/users/7', got '/users'"],
      ['GET /far', expect.stringMatching(/^method/), expect.stringMatching(/^path/), expect.stringMatching(/^query/)],
    ]);
    expect(matcher).not.toHaveBeenCalled();
    expect(() => backend.stub.done()).toThrow(
      /not yet satisfied:\nGET http:.*\/far\n[^]*POST \/users\?v=1\n {2}POST \/users: it is used up/,
    );
  });

  test('requests and events tell what arrived, and the log is bounded', async () => {
    const backend = await startStub();
    const events = [];
    backend.stub
      .on('request', ({ path }, _stub, body) => events.push([path, body]))
      .on('replied', ({ path }) => events.push([path]));
    backend.stub.post('/a').reply();
    await post(`${backend.url}/a`, 'hi', { k: 'v' });
    expect(events).toEqual([['/a', 'hi'], ['/a']]);
    expect(backend.requests).toMatchObject([
      { method: 'POST', path: '/a', headers: { k: 'v' }, body: 'hi', matched: true },
    ]);

    const client = connect(backend.url);
    client.socket.write(`${rawRequest('GET /n').repeat(1100)}${rawRequest('GET /last', 'Connection: close')}`);
    await client.closed;
    expect([backend.requests.length, backend.requests.at(-1).path]).toEqual([1000, '/last']);
    for (let count = 0; count < 4; count++) await post(backend.url, Buffer.alloc(12e6, 'a'));
    expect(backend.requests).toHaveLength(2);
  });

  test('whenDone() waits for the last stub, or says which is left', async () => {
    const { stub, url } = await startStub();
    stub.get('/').twice().reply();
    await expect(stub.whenDone(10)).rejects.toThrow(`Mocks not yet satisfied:\nGET ${url}/`);
    await Promise.all([stub.whenDone(PATIENCE), statuses(2, url)]);
    expect(stub.isDone()).toBe(true);
  });
});

describe('as a service', () => {
  test('it obeys rules, whatever NODE_ENV says', async () => {
    setEnv('NODE_ENV', 'production');
    const { stub, url } = await startStub();
    stub.get('/').reply(200, 'abcd');
    expect([(await send(url, { monkey: 'none/503' })).status, stub.isDone()]).toEqual([503, false]);
    expect(await send(url, { monkey: 'none/truncate' })).toMatchObject({ body: 'ab', error: { code: 'ECONNRESET' } });
  });

  test('it takes part in a scenario at the end of a chain', async () => {
    const backend = await startStub({ monkey: { service: 'bank' } });
    backend.stub.get('/pay').query(true).reply(201).get('/pay').query(true).reply(402);
    const shop = await routes('shop', { 'GET /': async (req) => (await onward(req, `${backend.url}/pay`)).status });
    const { results } = await scenario({ ...visitors(shop), order: ['B: GET /pay @bank', 'A: GET /pay @bank'] });
    expect([results.A.status, results.B.status]).toEqual([402, 201]);
  });
});

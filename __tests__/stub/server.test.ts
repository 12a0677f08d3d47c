import { once } from 'node:events';
import Stub from 'express-api-monkey/stub';
import { scenario } from 'express-api-monkey/testing';
import { onward, routes, visitors } from '../helpers/chains';
import { afterTest, setEnv } from '../helpers/cleanup';
import { connect, post, rawRequest, send, statuses } from '../helpers/clients';
import { node } from '../helpers/processes';
import { freePort, recorder } from '../helpers/servers';
import { startStub } from '../helpers/stubs';
import { deferred, PATIENCE, until } from '../helpers/waiting';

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
    const first = await startStub({ port: await freePort() });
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
    [{ intercept: 'https://a.example/v1?a' }, /with no user, query or fragment/],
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

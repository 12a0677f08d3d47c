import { once } from 'node:events';
import http from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { connect, post, rawRequest, send } from '../helpers/clients';
import { recorder } from '../helpers/servers';
import { startStub } from '../helpers/stubs';
import { until } from '../helpers/waiting';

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

test('a header keeps its bytes over 127, however the body is sent', async () => {
  const { stub, url } = await startStub();
  const headers = { 'x-name': 'Müller', 'content-length': '2' };
  stub.get('/').reply(200, 'ok', headers);
  stub.get('/').reply(200, Readable.from(['ok']), headers);
  stub.get('/').delayBody(1).reply(200, 'ok', headers);
  for (let time = 0; time < 3; time++) expect((await send(url)).headers).toMatchObject(headers);
});

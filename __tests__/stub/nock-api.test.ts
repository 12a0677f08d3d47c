import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { keepAlive, send, statuses } from '../helpers/clients';
import { recorder } from '../helpers/servers';
import { startStub } from '../helpers/stubs';

describe('a reply is delivered whole', () => {
  test.each([
    [{ 'Content-Length': undefined }, undefined],
    [{ 'Content-Length': 2 }, '6'],
    [{ 'content-length': '99' }, '6'],
    [{ 'Content-Length': () => 0 }, '6'],
    [{ 'Content-Length': ['6', '7'] }, '6'],
    [{ 'Content-Length': 6, 'Transfer-Encoding': 'chunked' }, undefined],
    [{ 'Transfer-Encoding': 'identity' }, undefined],
  ])('with %p', async (headers, length) => {
    const [{ stub, url }, agent] = [await startStub(), keepAlive()];
    stub.persist().get('/text').reply(200, 'héllo', headers);
    stub.get('/stream').reply(200, () => Readable.from(['hé', 'llo']), headers);
    stub.get('/file').replyWithFile(200, __filename, headers).get('/none').reply(204, '', headers);
    const bodies = { text: 'héllo', stream: 'héllo', file: readFileSync(__filename, 'utf8'), none: '' };
    for (const [path, body] of Object.entries(bodies)) {
      expect(await send(`${url}/${path}`, {}, { agent })).toMatchObject({ body, error: undefined });
      expect(await (await fetch(`${url}/${path}`)).text()).toBe(body);
    }
    expect((await send(`${url}/text`)).headers['content-length']).toBe(length);
  });

  test('and HEAD keeps the length that it was given', async () => {
    const { stub, url } = await startStub();
    stub.head('/').reply(200, '', { 'Content-Length': 99 });
    expect((await send(url, {}, { method: 'HEAD' })).headers['content-length']).toBe('99');
  });

  test.each([
    ['bc', true],
    ['b', false],
    ['bcd', false],
  ])('or fails done(), if a slow stream with a length of 3 gives "a" and %j', async (rest, isRight) => {
    const [{ stub, url }, stream] = [await startStub(), new PassThrough()];
    stub.get('/').reply(200, stream, { 'Content-Length': 3 });
    stream.write('a');
    const [answer] = await once(http.get(url, { agent: false }), 'response');
    stream.end(rest);
    const body = await answer.toArray().then(
      (chunks) => chunks.join(''),
      ({ code }) => code,
    );
    expect([answer.headers['content-length'], body]).toEqual(['3', isRight ? 'abc' : 'ECONNRESET']);
    if (isRight) stub.done();
    else await expect(stub.get('/never').reply().whenDone(60_000)).rejects.toThrow('a Content-Length of 3');
  });
});

test('removeInterceptor takes a description', async () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation();
  const { stub } = await startStub({ intercept: 'https://api.test/v1' });
  stub.get('/a').reply().post('/a').reply().get('/a?q=1').reply().get(/b/).reply();
  const others = [{ hostname: 'other.test' }, { port: 80 }, { host: 'api.test:1' }, { proto: 'http' }, { path: '/a' }];
  expect(others.filter((other) => stub.removeInterceptor({ path: '/v1/a', ...other }))).toEqual([]);
  expect(stub.removeInterceptor({ hostname: 'API.test', path: '/v1/a' })).toBe(true);
  expect(stub.removeInterceptor({ proto: 'https', host: 'api.test:443', method: 'post', path: '/v1/a' })).toBe(true);
  expect(stub.removeInterceptor({ path: /b/ })).toBe(true);
  expect([stub.removeInterceptor(stub as never), warn.mock.calls.length]).toEqual([false, 1]);
  expect(stub.activeMocks()).toEqual(['GET https://api.test:443/v1/a']);
});

test("a miss's interceptor says what it is for", async () => {
  const backend = await startStub();
  backend.stub.post('/a?q=1').reply();
  const [[, misses]] = await Promise.all([once(backend, 'no match'), send(backend.url)]);
  expect(misses[0].interceptor).toMatchObject({ method: 'POST', basePath: backend.url, path: '/a' });
});

test("reply('404') answers 200, and warns", async () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation();
  const { stub, url } = await startStub();
  stub.get('/').reply('404').get('/').reply('text');
  expect(await send(url)).toMatchObject({ status: 200, body: '404' });
  expect(warn.mock.calls).toEqual([[expect.stringContaining('write reply(404)')]]);
});

test('a header of 100 KB is matched, and passed on', async () => {
  const real = await startStub();
  const { url } = await startStub({ target: real.url, default: 'passthrough' });
  const cookie = 'a'.repeat(100_000);
  real.stub.get('/').matchHeader('cookie', cookie).reply(201);
  expect((await send(url, { cookie })).status).toBe(201);
});

test.each(['scope', 'stub'])('override() goes before a default that persists by its %s', async (how) => {
  const { stub, url } = await startStub();
  (how === 'scope' ? stub.persist().get('/') : stub.get('/').persist()).reply(200);
  stub.get('/').reply(299).get('/').override().twice().reply(503).get('/').override().reply(500);
  expect(await statuses(5, url)).toEqual([503, 503, 500, 200, 200]);

  const [older, newer] = [stub.get('/').override().persist(), stub.get('/').override().persist()];
  older.reply(201);
  newer.reply(202);
  expect(await statuses(2, url)).toEqual([202, 202]);
  stub.removeInterceptor(newer);
  expect(await statuses(1, url)).toEqual([201]);
});

test('intercept takes a URL with a base path, and is the target of passthrough()', async () => {
  const real = await recorder();
  const { stub } = await startStub({ intercept: new URL(`${real.url}/v1/`) });
  stub.get('/a').reply(201).get('/b').passthrough();
  const answers = [];
  for (const path of ['/a', '/v1/a', '/v1/b']) answers.push((await send(real.url + path)).status);
  expect([answers, real.seen.map(({ url }) => url)]).toEqual([[404, 201, 200], ['/v1/b']]);
});

test('intercept alone does not let a dry run reach the real server', async () => {
  const real = await recorder();
  await startStub({ intercept: real.url, fixture: 'no-such-file.json' });
  expect([(await send(real.url)).status, real.seen]).toEqual([404, []]);
});

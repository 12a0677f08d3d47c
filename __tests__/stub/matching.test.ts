import { brotliCompressSync, gzipSync } from 'node:zlib';
import { post, send, statuses } from '../helpers/clients';
import { startStub } from '../helpers/stubs';
import { deferred } from '../helpers/waiting';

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

// The same definitions and requests go to nock 14 and to us, and the answers must agree.
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { send } from '../helpers/clients';
import { freePort } from '../helpers/servers';
import { startStub, withNock } from '../helpers/stubs';

const JSON_TYPE = { 'content-type': 'application/json' };
const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const BINARY = Buffer.from([0, 255, 254, 10]);
const NO_MATCH = 499;

/** A request is `'/path'`, or `[method, path, headers, body]`. */
async function play(url, scope, define, requests) {
  define(scope);
  const answers = [];
  for (const request of requests) {
    const [method, path, headers = {}, body] = typeof request === 'string' ? ['GET', request] : request;
    const { status, error, bytes, headers: all } = await send(url + path, headers, { method, body });
    const own = Object.entries(all ?? {}).filter(([name]) => !/^(connection|transfer-encoding)$/.test(name));
    const isUnmatched = status === NO_MATCH || error?.code === 'ERR_NOCK_NO_MATCH';
    answers.push(
      isUnmatched
        ? 'no match'
        : error
          ? 'error'
          : { status, headers: Object.fromEntries(own), body: bytes.toString('latin1') },
    );
  }
  const names = (list) => list.map((name) => name.replace(url, '')).sort();
  return { answers, pending: names(scope.pendingMocks()), active: names(scope.activeMocks()), isDone: scope.isDone() };
}

async function compare(define, requests, options = {}) {
  const backend = await startStub({ ...options, default: NO_MATCH });
  const ours = await play(backend.url, backend.stub, define, requests);
  await backend.stop();
  const url = `http://127.0.0.1:${await freePort()}`;
  expect(ours).toEqual(await withNock((nock) => play(url, nock(url, options), define, requests)));
  return ours.answers;
}

const post = (body, headers = {}) => ['POST', '/', headers, body];
const get = (headers) => ['GET', '/', headers];

// Each case names the requests that must not match, so that two servers that match nothing do not pass.
const CASES: Record<string, [(scope) => unknown, unknown[], number[], object?]> = {
  verbs: [
    (s) =>
      ['get', 'post', 'put', 'patch', 'delete', 'options', 'merge'].forEach((verb) => s[verb]('/').reply(200, verb)),
    ['MERGE', 'OPTIONS', 'DELETE', 'PATCH', 'PUT', 'POST', 'POST'].map((method) => [method, '/']),
    [6],
  ],
  'head and intercept': [
    (s) => s.head('/').reply(200).intercept('/', 'search').reply(),
    [
      ['HEAD', '/'],
      ['SEARCH', '/'],
    ],
    [],
  ],
  paths: [
    (s) =>
      s
        .persist()
        .get('/a')
        .reply(201)
        .get(/b\?x=1$/)
        .reply(202)
        .get((path) => path.endsWith('?c'))
        .reply(203),
    ['/a', '/a/', '/A', '/a?x=1', '/b?x=1', '/b', '/z?c'],
    [1, 2, 3, 5],
  ],
  'a query in the path': [(s) => s.persist().get('/?a=1&b=%20').reply(), ['/?b=+&a=1', '/?a=1', '/'], [1, 2]],
  'a query as an object': [
    (s) =>
      s
        .persist()
        .get('/')
        .query({ n: 1, t: true, e: null, r: /^x/, list: [1, 2], deep: { a: 'b' } })
        .reply(),
    [
      'list=1&list=2&r=xy',
      'list[0]=1&list[1]=2&r=x',
      'list=2&list=1&r=x',
      'list=1&list=2&r=y',
      'list=1&list=2&r=x&z=',
    ].map((rest) => `/?n=1&t=true&e=&deep[a]=b&${rest}`),
    [2, 3, 4],
  ],
  'other queries': [
    (s) => {
      s.persist().get('/any').query(true).reply().get('/none').query({}).reply().get('/text').query('a=1&a=2').reply();
      s.get('/params')
        .query(new URLSearchParams({ a: 'é' }))
        .reply()
        .get(/^\/fn$/)
        .query(({ a }) => a === '1')
        .reply();
    },
    ['/any', '/any?a', '/none', '/none?a', '/text?a=1&a=2', '/params?a=%C3%A9', '/fn?a=1', '/fn?a=2'],
    [3, 7],
  ],
  'an encoded query': [
    (s) => s.get('/').query({ 'a%20b': 'c%2Fd' }).reply(),
    ['/?a+b=c/d'],
    [],
    { encodedQueryParams: true },
  ],
  'bodies as text, bytes and RegExp': [
    (s) =>
      s
        .persist()
        .post('/', 'a\nb')
        .reply(201)
        .post('/', BINARY)
        .reply(202)
        .post('/', /^z+$/)
        .reply(203)
        .post('/', '')
        .reply(205),
    ['a\r\nb', 'a b', BINARY, 'zz', ''].map((body) => post(body)),
    [1],
  ],
  'a JSON body': [
    (s) =>
      s
        .persist()
        .post('/', { a: 1, b: [/x/, { c: null }], 'd.e': true, f: undefined })
        .reply(),
    ['"a":1', '"a":"1"', '"a":1,"g":1']
      .map((a) => post(`{"d":{"e":true},"b":["xy",{"c":null}],${a}}`, JSON_TYPE))
      .concat([post('{')]),
    [1, 2, 3],
  ],
  'a form': [
    (s) =>
      s
        .persist()
        .post('/', { n: 1, who: /^b/, l: ['x', 'y'] })
        .reply(),
    ['n=1&who=bo&l=x&l=y', 'n=1&who=al&l=x&l=y'].map((body) => post(body, FORM)),
    [1],
  ],
  'a body function': [
    (s) =>
      s
        .persist()
        .post('/', (body) => body.id == 1 || body === 'raw')
        .reply(),
    [post('{"id":1}'), post('id=1', FORM), post('raw'), post('id=1')],
    [3],
  ],
  matchHeader: [
    (s) =>
      s
        .persist()
        .matchHeader('X-All', 1)
        .get('/')
        .matchHeader('x-r', /^a/)
        .matchHeader('x-f', (value) => value !== 'no')
        .reply(),
    [
      get({ 'x-all': 1, 'x-r': 'ab' }),
      get({ 'x-r': 'ab' }),
      get({ 'x-all': 1, 'x-r': 'b' }),
      get({ 'x-all': 1, 'x-r': 'a', 'x-f': 'no' }),
    ],
    [1, 2, 3],
  ],
  'reqheaders and badheaders': [
    (s) => s.persist().get('/').reply(),
    [get({ a: '1', b: '' }), get({ a: '1' }), get({ a: '1', b: '', cookie: 'x' })],
    [1, 2],
    { reqheaders: { A: '1', b: () => true }, badheaders: ['Cookie'] },
  ],
  conditionally: [(s) => s.get('/').reply(), ['/'], [0], { conditionally: () => false }],
  basicAuth: [
    (s) => s.get('/').basicAuth({ user: 'u', pass: 'p' }).reply(),
    [get({}), get({ authorization: 'Basic dTpw' })],
    [0],
  ],
  filters: [
    (s) =>
      s
        .filteringPath(/t=\d+/g, 't=0')
        .filteringRequestBody((body) => body.toLowerCase())
        .post('/?t=0', 'a')
        .reply(200, (path, body) => path + body),
    [
      ['POST', '/?t=x', {}, 'A'],
      ['POST', '/?t=5', {}, 'A'],
    ],
    [0],
  ],
  values: [
    (s) =>
      [undefined, '', 'é', { a: [1] }, [1], 7, 0, false, null, BINARY].forEach((body) => s.get('/').reply(200, body)),
    Array(10).fill('/'),
    [],
  ],
  'streams and files': [
    (s) =>
      s
        .get('/')
        .reply(200, Readable.from(['a', 'b']))
        .get('/')
        .replyWithFile(201, __filename, { a: 'b' }),
    ['/', '/'],
    [],
  ],
  'encoded bodies': [
    (s) =>
      [gzipSync('a'), [gzipSync('b').toString('hex')]].forEach((body) =>
        s.get('/').reply(200, body, { 'Content-Encoding': 'gzip' }),
      ),
    ['/', '/'],
    [],
  ],
  functions: [
    (s) => {
      s.post('/').reply(200, (path, body) => ({ path, body }));
      s.post('/').reply(201, async (path, body) => typeof body);
      s.post('/').reply(202, (path, body, callback) => setImmediate(callback, null, 'later'));
      s.post('/').reply(function () {
        return [
          203,
          `${this.req.method} ${this.req.path} ${this.req.headers.a} ${this.req.getHeader('A')}`,
          { b: 'c' },
        ];
      });
      s.post('/').reply(async () => [418]);
      s.post('/').reply((path, body, callback) => callback(null, [200, { a: 1 }, ['Content-Type', 'x/y']]));
    },
    [post('{"a":1}', JSON_TYPE), post('{"a":1}'), post(''), post('', { a: '1' }), post(''), post('')],
    [],
  ],
  headers: [
    (s) => {
      s.defaultReplyHeaders({ 'X-Default': 'd', a: 'default' });
      s.get('/').reply(200, 'x', {
        A: 1,
        'Set-Cookie': ['a=1', 'b=2'],
        f: (req, res, body) => `${req.path} ${res.statusCode} ${body}`,
      });
      s.get('/').reply(200, {}, new Map([['m', 'v']]));
      s.get('/').reply(200, '', ['r', '1', 'R', '2']);
    },
    ['/', '/', '/'],
    [],
  ],
  'length and date': [(s) => s.replyContentLength().replyDate(new Date(0)).get('/').reply(200, { a: 1 }), ['/'], []],
  errors: [(s) => s.get('/').replyWithError('boom').get('/').reply(), ['/', '/'], []],
  counts: [
    (s) =>
      s
        .get('/')
        .twice()
        .reply(201)
        .get('/')
        .thrice()
        .reply(202)
        .get('/')
        .once()
        .reply(203)
        .get('/')
        .times(0)
        .reply(204),
    Array(8).fill('/'),
    [7],
  ],
  'pending and optional': [
    (s) =>
      s
        .get('/a')
        .times(2)
        .reply()
        .get('/b')
        .optionally()
        .reply()
        .post(/c/)
        .reply()
        .get('/d?e=1')
        .reply()
        .get('/d?e=2')
        .reply(),
    ['/a'],
    [],
  ],
  'persist, which covers the whole scope': [(s) => s.get('/a').reply().persist().get('/b').reply(), ['/a', '/a'], []],
  delays: [(s) => s.get('/').delay({ head: 5, body: 5 }).reply(200, 'late'), ['/'], []],
};

test.each(Object.entries(CASES))('%s', async (_name, [define, requests, unmatched, options]) => {
  const answers = await compare(define, requests, options);
  expect(answers.flatMap((answer, index) => (answer === 'no match' ? [index] : []))).toEqual(unmatched);
});

test('generated stubs and requests', async () => {
  const word = fc.constantFrom('a', 'b');
  const fields = fc.dictionary(word, fc.oneof(word, fc.tuple(word, word)), { maxKeys: 1, noNullPrototype: true });
  const call = fc.record({ method: fc.constantFrom('POST', 'PUT'), path: word, query: fields, body: fields });
  const stub = fc.record({
    call,
    times: fc.integer({ min: 1, max: 2 }),
    checks: fc.subarray(['query', 'body']),
    isOptional: fc.boolean(),
  });
  const search = (query) =>
    Object.entries<string>(query)
      .flatMap(([key, value]) => [value].flat().map((one) => `${key}=${one}`))
      .join('&');
  let matched = 0;
  const property = fc.asyncProperty(
    fc.array(stub, { maxLength: 6 }),
    fc.array(call, { maxLength: 6 }),
    async (stubs, calls) => {
      const define = (scope) => {
        // nock connects for real when a host has no stub at all.
        scope.get('/never').reply();
        stubs.forEach(({ call: { method, path, query, body }, times, checks, isOptional }, index) => {
          const interceptor = scope.intercept(`/${path}`, method, checks.includes('body') ? body : undefined);
          interceptor
            .query(checks.includes('query') ? query : true)
            .times(times)
            .optionally(isOptional)
            .reply(200 + index * 10);
        });
      };
      const backend = [...calls, ...stubs.map((one) => one.call)].map(({ method, path, query, body }) => [
        method,
        `/${path}?${search(query)}`,
        JSON_TYPE,
        JSON.stringify(body),
      ]);
      matched += (await compare(define, backend)).filter((answer) => answer !== 'no match').length;
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 60 });
  expect(matched).toBeGreaterThan(100);
});

test.each([
  [(s) => s.get('a'), /must begin with a slash/],
  [(s) => s.intercept('/'), /"method" parameter is required/],
  [(s) => s.get('/').query({}).query({}), /already been defined/],
  [(s) => s.get('/?a').query({}), /already been defined/],
  [(s) => s.get('/').query(false), /Argument Error/],
  [(s) => s.get('/').reply(200.5), /Invalid number value for status code/],
  [(s) => s.get('/').reply('200', 'a'), /Invalid string value for status code/],
  [(s) => s.get('/').reply(() => [200], {}), /Invalid arguments/],
  [(s) => s.get('/').reply(200, '', ['a']), /even number of items/],
  [(s) => s.get('/').optionally('yes'), /should be a boolean/],
  [(s) => s.filteringPath('a'), /function or a regular expression/],
])('%s throws in both', async (misuse, message) => {
  const backend = await startStub();
  expect(() => misuse(backend.stub)).toThrow(message);
  await withNock((nock) => expect(() => misuse(nock(backend.url))).toThrow(message));
});

import { BINARY, type Case, FORM, get, JSON_TYPE, post } from './case';

export const MATCHING: Record<string, Case> = {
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
};

import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { BINARY, type Case, JSON_TYPE, post } from './case';

export const REPLIES: Record<string, Case> = {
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

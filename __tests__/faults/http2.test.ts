import { openSync, closeSync, readFileSync } from 'node:fs';
import { constants } from 'node:http2';
import { Readable } from 'node:stream';
import compression from 'compression';
import { checkpoint } from 'express-api-monkey';
import { explore, scenario } from 'express-api-monkey/testing';
import { routes, visitors } from '../helpers/chains';
import { http2Service } from '../helpers/http2';
import { deferred, PATIENCE, sleep, until } from '../helpers/waiting';

const { NGHTTP2_CANCEL: CANCEL, NGHTTP2_INTERNAL_ERROR: INTERNAL, NGHTTP2_PROTOCOL_ERROR: PROTOCOL } = constants;
const BODY = '0123456789';

const HANDLERS = {
  'one end': (req, res) => res.setHeader('x-own', '1') ?? res.end(BODY),
  'a length and two writes': (req, res) => {
    res.writeHead(200, { 'content-length': 10, 'x-own': '1' }).write('012');
    setTimeout(() => res.end('3456789'), 5);
  },
  'a pipe': (req, res) => Readable.from([BODY]).pipe(res.writeHead(200, { 'x-own': '1' })),
  compression: (req, res) => compression()(req, res, () => res.setHeader('x-own', '1') ?? res.end(BODY)),
};

describe.each(Object.entries(HANDLERS))('a handler with %s', (_name, handler) => {
  test.each(['', ';after'])('gets each fault%s, which spares the rest of the connection', async (after) => {
    let handled = 0;
    const { ask, open } = await http2Service(
      (req, res) => (req.url === '/' && handled++, handler(req, res)),
      {},
      (req, res) => res.setHeader('x-earlier', '1'),
    );
    const bystander = open({ ':path': '/other', monkey: 'none/hang' });
    const none = { status: undefined, body: '' };
    for (const [fault, expected, runsHandler] of [
      ['none', { status: 200, body: BODY, reset: 0, headers: { 'x-own': '1' } }, true],
      ['none;rate=200', { status: 200, body: BODY, reset: 0 }, true],
      ['503;body=no', { status: 503, body: 'no', reset: 0, headers: { 'x-earlier': '1' } }, false],
      ['503;body=no;rate=1kb', { status: 503, body: 'no', reset: 0 }, false],
      ['204', { status: 204, body: '', reset: 0 }, false],
      ['205;body=no', { status: 205, body: '', reset: 0 }, false],
      ['reset', { ...none, reset: INTERNAL }, false],
      ['close', { ...none, reset: CANCEL }, false],
      ['garbage', { ...none, reset: PROTOCOL }, false],
      ['truncate', { status: 200, body: '01234', reset: INTERNAL }, true],
    ] as const) {
      for (const [delay, method] of [
        ['none', 'GET'],
        ['5', 'POST'],
      ]) {
        handled = 0;
        const monkey = `${delay}/${fault}${after}`;
        const answer = await ask({ monkey, ':method': method }, method === 'POST' ? 'x'.repeat(200_000) : undefined);
        expect({ monkey, handled, ...answer }).toMatchObject({
          monkey,
          handled: +(runsHandler || !!after),
          ...expected,
        });
        if (answer.status > 200) expect(answer.headers['x-own']).toBeUndefined();
      }
    }
    expect(bystander.stream.closed).toBe(false);
  });
});

test.each([
  ['none/503;body=no', { status: 503, reset: 0 }],
  ['none/503;body=no;after', { status: 503, reset: 0 }],
  ['5/none;after', { reset: 0 }],
  ['none/none;rate=1kb', { reset: 0 }],
  ['none/truncate', { status: undefined, reset: INTERNAL }],
])('%s works on a response with no body', async (monkey, expected) => {
  const { ask } = await http2Service((req, res) => res.writeHead(req.method === 'HEAD' ? 200 : 204).end(BODY));
  expect(await ask({ monkey, ':method': 'HEAD' })).toMatchObject({ status: 200, body: '', ...expected });
  expect(await ask({ monkey })).toMatchObject({ status: 204, ...expected });
});

test('truncate resets an empty 200', async () => {
  const { ask } = await http2Service((req, res) => res.end());
  expect(await ask({ monkey: 'none/truncate' })).toMatchObject({ status: undefined, reset: INTERNAL });
});

test.each([
  ['GET', 'none/hang'],
  ['HEAD', 'none/hang'],
  ['GET', 'none/hang;after'],
  ['GET', '500s/none;after'],
  ['GET', '500s/503'],
])('%s with %s gets nothing, and gives its slot back when the client leaves', async (method, monkey) => {
  let struck = 0;
  const { open, ask } = await http2Service(HANDLERS['one end'], { maxActive: 1, onFault: () => struck++ });
  for (const code of [CANCEL, 0]) {
    struck = 0;
    const { stream, answer } = open({ monkey, ':method': method });
    await until(() => struck === 1);
    expect((await ask({ monkey: '1/none' })).status).toBe(429);
    stream.close(code);
    expect((await answer).status).toBeUndefined();
    await until(async () => (await ask({ monkey: '1/none' })).status === 200);
  }
});

test('trailers follow a slowed body, and a handler is held back by it', async () => {
  let made = 0;
  const { ask, open } = await http2Service((req, res) => {
    res.addTrailers({ 'x-sum': '1' });
    if (req.url === '/') return res.end(BODY);
    return new Readable({
      read() {
        this.push(Buffer.alloc(++made && 1 << 16));
      },
    }).pipe(res);
  });
  expect(await ask({ monkey: 'none/none;rate=1kb' })).toMatchObject({ body: BODY, trailers: { 'x-sum': '1' } });
  let received = 0;
  open({ ':path': '/endless', monkey: 'none/none;rate=2mb' }).stream.on('data', (text) => (received += text.length));
  await until(() => received > 8 << 16);
  expect(made - (received >> 16)).toBeLessThan(10);
});

test('a fault after an event stream comes at its head', async () => {
  const { ask } = await http2Service((req, res) => res.writeHead(200, { 'content-type': 'text/event-stream' }));
  expect(await ask({ monkey: 'none/503;after' })).toMatchObject({ status: 503, reset: 0 });
});

test.each(['none/600', 'none/999;after', 'none/typo'])('%s is refused', async (monkey) => {
  const { status, headers } = await (await http2Service(HANDLERS['one end'])).ask({ monkey });
  expect([status, headers['x-monkey-error']]).toEqual([400, expect.stringMatching(/no status over 599|typo/)]);
});

test('a request whose client left during a delay still has its body', async () => {
  const [arrived, delayed] = [deferred(), deferred()];
  const read = async (req, res) => (arrived.resolve((await req.toArray()).join('')), res.end('late'));
  const { open, ask } = await http2Service((req, res) => (req.method === 'PUT' ? read(req, res) : res.end()), {
    onFault: delayed.resolve,
  });
  const { stream } = open({ ':method': 'PUT', monkey: '300/none' }, 'body');
  await delayed.promise;
  await ask();
  stream.close(CANCEL);
  expect(await arrived.promise).toBe('body');
});

describe('in a run', () => {
  async function counter() {
    const state = { count: 0 };
    const { ask } = await http2Service(async (req, res) => {
      const read = state.count;
      await checkpoint('write');
      state.count = read + 1;
      res.end();
    });
    const add = (headers) => ask({ ...headers, ':method': 'POST', ':path': '/add' }, 'one');
    return { state, race: { actors: { A: add, B: add }, timeout: PATIENCE } };
  }

  test('a scenario orders the streams of one connection', async () => {
    const { state, race } = await counter();
    const { results, trace } = await scenario({
      ...race,
      order: ['B: POST /add', 'A: POST /add', 'A: write', 'B: write'],
    });
    expect([state.count, results.A.status, trace.map(({ actor }) => actor).join('')]).toEqual([1, 200, 'BAAB']);
  });

  test('a search finds the lost update, and tries faults', async () => {
    const { state, race } = await counter();
    const setup = () => void (state.count = 0);
    await expect(explore({ ...race, setup, check: () => expect(state.count).toBe(2) })).rejects.toThrow(/write/);
    const resets = new Set();
    const front = await routes('front', {
      'GET /': async (req) => resets.add((await race.actors.A(req.monkeyHeaders)).reset),
    });
    await explore({ ...visitors(front, 'A'), inject: ['none/reset;after', 'none/garbage'] });
    expect(resets).toEqual(new Set([0, INTERNAL, PROTOCOL]));
  });

  test('a step ends though its handler never reads a large upload', async () => {
    const { ask } = await http2Service(HANDLERS['one end']);
    const A = (headers) => ask({ ...headers, ':method': 'PUT' }, 'x'.repeat(1e6));
    const { results } = await scenario({ actors: { A }, order: ['A: PUT /'], timeout: PATIENCE });
    expect(results.A.body).toBe(BODY);
  });

  test('a step whose client has left lasts until its handler has ended', async () => {
    const [log, entered] = [[], deferred()];
    const { ask, open } = await http2Service(async (req, res) => {
      if (req.url === '/slow') await (entered.resolve(), sleep(100));
      res.end(String(log.push(req.url)));
    });
    const A = (headers) => {
      const { stream, answer } = open({ ...headers, ':path': '/slow' });
      return entered.promise.then(() => (stream.close(CANCEL), answer));
    };
    const B = (headers) => ask({ ...headers, ':path': '/next' });
    await scenario({ actors: { A, B }, order: ['A: GET /slow', 'B: GET /next'], timeout: PATIENCE });
    expect(log).toEqual(['/slow', '/next']);
  });
});

test.each(['respondWithFile', 'respondWithFD'])('faults act on what %s sends', async (method) => {
  const [fd, part] = [openSync(__filename, 'r'), readFileSync(__filename, 'latin1').slice(2, 12)];
  const { ask } = await http2Service(({ url }, { stream }) => {
    const statCheck = (_stat, headers) => (url === '/same' ? (stream.respond({ ':status': 304 }), false) : !!headers);
    const onError = ({ code }) => (stream.respond({ ':status': 404 }), stream.end(code));
    const file = url === '/missing' ? `${__filename}.no` : method === 'respondWithFD' ? fd : __filename;
    const send = stream[typeof file === 'number' ? method : 'respondWithFile'];
    send.call(stream, file, { 'x-own': '1' }, { offset: 2, length: 10, statCheck, onError });
  });
  for (const [monkey, path, expected] of [
    ['none/none;rate=1kb', '/', { status: 200, body: part, reset: 0, headers: { 'x-own': '1' } }],
    ['none/503;after', '/', { status: 503, body: '', reset: 0 }],
    ['none/truncate', '/', { status: 200, body: part.slice(0, 5), reset: INTERNAL }],
    ['1/none;after', '/same', { status: 304, body: '' }],
    ['1/none;after', '/missing', { status: 404, body: 'ENOENT' }],
  ] as const) {
    expect(await ask({ monkey, ':path': path })).toMatchObject(expected);
  }
  closeSync(fd);
});

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { gunzipSync } from 'node:zlib';
import compression from 'compression';
import express from 'express';
import { apiMonkey } from 'express-api-monkey';
import { keepAlive, send } from '../helpers/clients';
import { tempDir } from '../helpers/processes';
import { serve, service } from '../helpers/servers';
import { deferred, sleep, until } from '../helpers/waiting';

const TEXT = JSON.stringify(randomBytes(100_000).toString('hex'));
const halves = [TEXT.slice(0, 100_000), TEXT.slice(100_000)];

const WRITERS = {
  'res.json': (res) => res.json(JSON.parse(TEXT)),
  'res.write': (res) => {
    res.type('json').write(halves[0]);
    setTimeout(() => res.end(halves[1]), 5);
  },
  'a pipe': (res) => Readable.from(halves).pipe(res.type('json')),
  'res.sendFile': (res) => {
    const file = join(tempDir(), 'body.json');
    writeFileSync(file, TEXT);
    res.sendFile(file);
  },
};

const cors = (req, res, next) => (res.set('access-control-allow-origin', '*'), next());
const STACKS = {
  'no compression': () => [cors, apiMonkey()],
  'compression before us': () => [cors, compression(), apiMonkey()],
  'compression after us': () => [cors, apiMonkey(), compression()],
};

describe.each(Object.keys(STACKS).flatMap((stack) => Object.keys(WRITERS).map((writer) => [writer, stack])))(
  '%s with %s',
  (writer, stack) => {
    let get, real, responses;

    beforeEach(async () => {
      responses = [];
      const app = express().use(STACKS[stack](), (req, res) => {
        responses.push(res);
        WRITERS[writer](res.cookie('session', '1'));
      });
      const [url, agent] = [await serve(app), keepAlive()];
      get = (monkey = '') => send(url, { monkey, 'accept-encoding': 'gzip' }, { agent });
      real = await get();
      expect(String(stack === 'no compression' ? real.bytes : gunzipSync(real.bytes))).toBe(TEXT);
    });

    const text = ({ bytes, headers }) => String(headers['content-encoding'] ? gunzipSync(bytes) : bytes);

    test('a status after it has the earlier headers, none of its own, and keeps the connection', async () => {
      const answer = await get('none/503;after');
      expect(responses[1].writableEnded).toBe(true);
      expect([answer.status, answer.body]).toEqual([503, '']);
      expect(Object.keys(answer.headers).sort()).toEqual([
        'access-control-allow-origin',
        'connection',
        'content-length',
        'date',
        'x-monkey-applied',
        'x-powered-by',
      ]);
      const next = await get();
      expect([next.reused, text(next)]).toEqual([true, TEXT]);
    });

    test('a reset after it comes when it has ended', async () => {
      expect((await get('none/reset;after')).error.code).toBe('ECONNRESET');
      expect(responses[1].writableEnded).toBe(true);
    });

    test('a delay after it leaves it whole', async () => {
      const answer = await get('40/none;after');
      expect([text(answer), answer.headers['set-cookie']]).toEqual([TEXT, real.headers['set-cookie']]);
      expect(answer.ms).toBeGreaterThanOrEqual(40);
    });

    test('truncate gives its head and a true part of its body', async () => {
      const answer = await get('none/truncate');
      expect([answer.status, answer.error.message]).toEqual([200, 'aborted']);
      expect(answer.headers['content-length']).toBe(real.headers['content-length']);
      expect(answer.bytes.length).toBeGreaterThan(0);
      expect(answer.bytes.length).toBeLessThan(real.bytes.length);
      expect(answer.bytes.equals(real.bytes.subarray(0, answer.bytes.length))).toBe(true);
    });

    test('rate slows it and leaves it whole', async () => {
      const answer = await get('none/none;rate=1mb');
      expect(text(answer)).toBe(TEXT);
      expect(answer.ms).toBeGreaterThanOrEqual((answer.bytes.length / 2 ** 20) * 1000);
      expect((await get()).reused).toBe(true);
    });
  },
);

test.each(['500s/none;after', 'none/none;rate=1kb', '1/none;after', 'none/none;rate=1gb', 'none/truncate'])(
  'under %s, a client that does not read stops a large stream',
  async (monkey) => {
    const chunk = Buffer.alloc(1 << 16);
    let made = 0;
    const source = new Readable({ read: () => void source.push((made += chunk.length) <= 1 << 30 ? chunk : null) });
    const url = await service({}, (app) =>
      app.use((req, res) => source.pipe(res.set('content-length', String(1 << 30)))),
    );
    const call = http.get(url, { headers: { monkey } }, () => undefined).on('error', () => undefined);
    await until(async () => {
      const before = made;
      await sleep(100);
      return made > 0 && made === before;
    });
    expect(made).toBeLessThan(64 << 20);
    call.destroy();
  },
);

test('the fault comes after a commit that follows the first write', async () => {
  const [wrote, commit] = [deferred(), deferred()];
  const url = await service({}, (app) =>
    app.use(async (req, res) => {
      res.write('working', wrote.resolve);
      await commit.promise;
      res.end();
    }),
  );
  const answer = send(url, { monkey: 'none/503;after' });
  await wrote.promise;
  expect(await Promise.race([answer, sleep(30, 'waiting')])).toBe('waiting');
  commit.resolve();
  expect((await answer).status).toBe(503);
});

test('an event stream never ends, so a fault after it comes at its head', async () => {
  const closed = [];
  const url = await service({}, (app) =>
    app.use((req, res) => {
      closed.push(once(res, 'close'));
      res.type('text/event-stream').write('data: 1\n\n');
    }),
  );
  const answer = await send(url, { monkey: 'none/503;after' }, { agent: keepAlive() });
  expect([answer.status, answer.headers.connection]).toEqual([503, 'close']);
  expect((await send(url, { monkey: 'none/reset;after' })).error.code).toBe('ECONNRESET');
  await Promise.all(closed);
});

test.each([
  ['GET', (res) => res.sendStatus(204)],
  ['GET', (res) => res.end()],
  ['GET', (res) => res.end('1')],
  ['GET', (res) => res.writeHead(200).end()],
  ['HEAD', (res) => res.send('body')],
])('truncate never gives a whole response: %s %s', async (method, respond) => {
  const url = await service({}, (app) => app.use((req, res) => respond(res)));
  expect((await send(url, { monkey: 'none/truncate' }, { method })).error?.code).toBe('ECONNRESET');
});

test('early hints pass before a fault', async () => {
  const url = await service({}, (app) =>
    app.use((req, res) => res.writeEarlyHints({ link: '</a.css>; rel=preload' }, () => res.send('page'))),
  );
  expect((await send(url, { monkey: 'none/502;after' })).status).toBe(502);
});

describe.each(['', ';after', ';rate=1kb'])('an injected status%s', (option) => {
  test.each([
    ['%7B%22Error%22%3A%22%C3%A9%22%7D', '{"Error":"é"}', 'application/json; charset=utf-8'],
    ['%3Cb%3ENo%3C/b%3E%0D%0A', '<b>No</b>\r\n', 'text/plain; charset=utf-8'],
  ])('has the body %s', async (encoded, body, type) => {
    const answer = await send(await service(), { monkey: `none/429;body=${encoded};Retry-After=2${option}` });
    expect(answer).toMatchObject({ status: 429, body, headers: { 'content-type': type, 'retry-after': '2' } });
  });

  test.each([
    ['GET', 204],
    ['GET', 304],
    ['HEAD', 503],
  ])('has no body on %s %d', async (method, status) => {
    const [url, agent] = [await service(), keepAlive()];
    const answer = await send(url, { monkey: `none/${status};body=x${option}` }, { method, agent });
    expect([answer.status, answer.body]).toEqual([status, '']);
    expect(await send(url, {}, { agent })).toMatchObject({ reused: true, body: 'ok' });
  });
});

describe.each(['none/503;body=no', 'none/503;body=no;after', 'none/204', 'none/204;after', 'typo'])('%s', (monkey) => {
  test.each([
    [{ 'transfer-encoding': 'chunked' }],
    [{ 'transfer-encoding': 'chunked', trailer: 'x-sum' }],
    [{ 'content-length': '2', 'content-encoding': 'gzip' }],
  ])("has none of the headers %j that were set for the handler's body", async (earlier) => {
    const app = express().use(
      (req, res, next) => (res.set(earlier), next()),
      apiMonkey(),
      (req, res) => res.end('ok'),
    );
    const { status, headers, bytes, error } = await send(await serve(app), { monkey });
    expect([status, error]).toEqual([Number(/\d+/.exec(monkey) ?? 400), undefined]);
    expect(Object.keys(earlier).filter((name) => name !== 'content-length' && name in headers)).toEqual([]);
    expect(headers['content-length']).toBe(status === 204 ? undefined : String(bytes.length));
  });
});

import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { post, send } from '../helpers/clients';
import { tempDir } from '../helpers/processes';
import { recorder } from '../helpers/servers';
import { startStub, withNock } from '../helpers/stubs';
import { deferred } from '../helpers/waiting';

const BINARY = Buffer.from([0, 255, 254, 13, 10]);
const newFile = () => join(tempDir(), 'stubs.json');
const read = (path) => JSON.parse(readFileSync(path, 'utf8'));

function form(bytes: Buffer, name = 'Al') {
  const body = new FormData();
  body.set('name', name);
  body.set('file', new Blob([new Uint8Array(bytes)]), 'a.bin');
  return { method: 'POST', body };
}

describe('an answer that is still coming at stop()', () => {
  test.each([
    ['is never read', () => undefined],
    ['is cancelled', (response) => response.body.cancel()],
  ])('is recorded whole if its body %s', async (_how, leave) => {
    const [stopping, fixture, rest] = [deferred(), newFile(), 'b'.repeat(8e6)];
    const real = await recorder((req, res) => {
      res.write('a');
      stopping.promise.then(() => setTimeout(() => res.end(rest), 20));
    });
    const backend = await startStub({ target: real.url, fixture, mode: 'record' });
    await leave(await fetch(backend.url));
    stopping.resolve();
    await backend.stop();
    expect(read(fixture).map(({ response }) => response === `a${rest}`)).toEqual([true]);
  });

  test('is left out with a warning if it never ends, or if its client left before it began', async () => {
    const warn = jest.spyOn(console, 'warn').mockImplementation();
    const [asked, dropped, fixture] = [deferred(), deferred(), newFile()];
    const real = await recorder((req, res) => {
      if (req.url === '/silent') asked.resolve(res.on('close', dropped.resolve));
      else res[req.url === '/endless' ? 'write' : 'end']('a');
    });
    const backend = await startStub({ target: real.url, fixture, mode: 'record' });
    const call = http.get(`${backend.url}/silent`);
    await asked.promise;
    await Promise.all([once(call.destroy(), 'error'), dropped.promise]);
    await Promise.all([fetch(`${backend.url}/endless`), send(`${backend.url}/whole`)]);
    await backend.stop();
    expect(read(fixture).map(({ path }) => path)).toEqual(['/whole']);
    expect(warn.mock.calls.flat()).toEqual([
      expect.stringContaining('does not record GET /silent, because its client left'),
      expect.stringContaining('does not record GET /endless, because its answer had not ended'),
    ]);
  });
});

describe('a link to the real server', () => {
  const linking = (base) =>
    recorder((req, res) => {
      const next = `http://${req.headers.host}${base}/b?x=1`;
      if (req.url.endsWith('/a')) res.writeHead(302, { location: next }).end();
      else res.writeHead(200, { link: `<${next}>; rel="next", <https://other.test/>; rel="help"` }).end(req.url);
    });

  test.each([
    ['', undefined, true],
    ['', undefined, false],
    ['/v1', undefined, true],
    ['/v1', undefined, false],
    ['', 'https://api.test', false],
    ['/v1', 'https://api.test/v2', true],
  ])('stays with the stub: base %j, intercept %s, target kept: %s', async (base, intercept, keepsTarget) => {
    const [real, fixture] = [await linking(base), newFile()];
    const target = real.url + base;
    for (const mode of ['record', 'lockdown']) {
      const given = mode === 'record' || keepsTarget ? target : undefined;
      const backend = await startStub({ target: given, intercept, fixture, mode });
      const url = intercept ?? backend.url;
      const response = await fetch(`${url}/a`);
      expect([response.url, await response.text(), response.headers.get('link')]).toEqual([
        `${url}/b?x=1`,
        `${base}/b?x=1`,
        `<${url}/b?x=1>; rel="next", <https://other.test/>; rel="help"`,
      ]);
      await backend.stop();
      expect(real.seen).toHaveLength(2);
    }
  });

  test.each(['https://api.test/b', 'http://api.test/b', '//api.test/b', 'HTTPS://API.test:443/b'])(
    'stays with the stub when a definition spells it %s',
    async (Location) => {
      const backend = await startStub();
      backend.define([{ scope: 'https://api.test:443', method: 'GET', path: '/', rawHeaders: { Location } }]);
      expect((await send(backend.url)).headers.location).toBe(`${backend.url}/b`);
    },
  );
});

describe('is the same when recorded and when replayed:', () => {
  async function bothWays(respond, use, base = '') {
    const [real, fixture, seen] = [await recorder(respond), newFile(), []];
    for (const mode of ['record', 'lockdown']) {
      const backend = await startStub({ target: real.url + base, fixture, mode });
      seen.push(await use(backend.url));
      await backend.stop();
    }
    expect(seen[1]).toEqual(seen[0]);
    return seen[0];
  }

  test('a redirect from the root, below a base path', async () => {
    const respond = (req, res) => res.writeHead(req.url === '/v1/a' ? 302 : 200, { location: '/v1/v1/b' }).end(req.url);
    expect(await bothWays(respond, async (url) => (await fetch(`${url}/a`)).text(), '/v1')).toBe('/v1/v1/b');
  });

  test.each(['上海.pdf', 'Müller.pdf'])('a download named %s', async (name) => {
    const value = Buffer.from(`attachment; filename="${name}"`).toString('latin1');
    const head = `HTTP/1.1 200 OK\r\nContent-Length: 2\r\nContent-Disposition: ${value}\r\nX-Name: ${value}\r\n\r\n`;
    const respond = (req) => req.socket.end(`${head}ok`, 'latin1');
    expect(await bothWays(respond, async (url) => (await send(url)).headers)).toMatchObject({
      'content-disposition': value,
      'x-name': value,
    });
  });

  test('an upload that announces a trailer', async () => {
    const respond = async (req, res) => res.end(String(await req.toArray()));
    const headers = { trailer: 'x-sum', 'transfer-encoding': 'chunked' };
    expect(await bothWays(respond, async (url) => (await post(url, 'sent', headers)).body)).toBe('sent');
  });

  test('a query that begins with a question mark', async () => {
    const respond = (req, res) => res.end(req.url);
    expect(await bothWays(respond, async (url) => (await send(`${url}/a??x=1`)).body)).toBe('/a??x=1');
  });
});

describe('a multipart body', () => {
  test.each([[Buffer.from('text\r\n')], [BINARY]])('replays by its parts, with the file %j', async (bytes) => {
    const [real, fixture] = [await recorder((req, res) => req.resume().on('end', () => res.end('ok'))), newFile()];
    const recording = await startStub({ target: real.url, fixture, mode: 'record' });
    await fetch(recording.url, form(bytes));
    await recording.stop();
    const { url } = await startStub({ fixture, mode: 'lockdown' });
    const statuses = [];
    for (const init of [form(bytes, 'Bo'), form(bytes.subarray(0, -1)), form(bytes)])
      statuses.push((await fetch(url, init)).status);
    expect(statuses).toEqual([404, 404, 200]);
  });

  test('replays when it is nested, and when its headers were recorded too', async () => {
    const body = (id) =>
      `--o${id}\r\nContent-Type: multipart/mixed; boundary=i${id}\r\n\r\n--i${id}\r\n\r\nx\r\n--i${id}--\r\n--o${id}--`;
    const headers = (id) => ({ 'content-type': `multipart/mixed; boundary=o${id}`, 'content-length': body(id).length });
    const backend = await startStub();
    backend.define([{ method: 'POST', path: '/', body: body(1), reqheaders: headers(1) }]);
    expect((await post(backend.url, body(22).replace('\nx', '\ny'), headers(22))).status).toBe(404);
    expect((await post(backend.url, body(22), headers(22))).status).toBe(200);
  });
});

test('a file that the first release recorded replays whole', async () => {
  const { url, stub } = await startStub({ fixture: join(__dirname, 'fixtures/recorded-by-0.1.0.json') });
  const text = await fetch(`${url}/old`);
  expect([await text.text(), text.headers.getSetCookie()]).toEqual(['héllo\r\n', ['a=1', 'b=2']]);
  for (const [path, body] of Object.entries({
    json: '{"a":[1,null]}',
    pretty: '{\n  "n": 12345678901234567890\n}\n',
    zero: '0',
    quoted: '"a"',
    gzip: 'zipped',
    binary: BINARY,
  })) {
    expect(Buffer.from(await (await fetch(`${url}/${path}`)).arrayBuffer())).toEqual(Buffer.from(body));
  }
  expect(await (await fetch(`${url}/upload`, form(Buffer.from([0, 255])))).text()).toBe('stored');
  stub.done();
});

describe('a file gives the same bytes here as in nock', () => {
  async function inBoth(path, origin, requests) {
    const visit = async (url) => {
      const answers = [];
      for (const [to, body] of requests) {
        const { status, headers, bytes, error } = await post(url + to, body);
        answers.push([to, error?.message ?? status, headers?.['content-type'], bytes.toString('latin1')]);
      }
      return answers;
    };
    const here = await visit((await startStub({ fixture: path })).url);
    expect(here).toEqual(await withNock((nock) => (nock.load(path), visit(origin))));
    return here;
  }

  test('if it was written by hand', async () => {
    const zipped = gzipSync('a');
    const entries = [
      ...['{ "a": 1.0 }\n', '"quoted"', '""', ' 7 ', '0', 'null', 'true', '{broken', 'abcd', 0, false, null, 7, []].map(
        (response) => ({ response }),
      ),
      { response: '00ff', body: BINARY.toString('hex') },
      { response: 'plain', body: BINARY.toString('hex') },
      { response: 'abcd', rawHeaders: { 'content-encoding': '' } },
      { response: [zipped], rawHeaders: { 'content-encoding': 'gzip' } },
      { response: BINARY, responseIsBinary: true },
      { response: 'a', status: 0, rawHeaders: { a: true, b: null } },
      { scope: 'http://api.test/base', path: '', response: 'bare' },
    ].map((entry: object, index) => ({ scope: 'http://api.test', method: 'POST', path: `/${index}`, ...entry }));
    const path = newFile();
    writeFileSync(path, JSON.stringify(entries));
    const requests = entries.map((entry) => [entry.path || '/base', 'body' in entry ? BINARY : '']);
    const answers = await inBoth(path, 'http://api.test', requests);
    expect(answers.filter(([, status]) => status !== 200)).toEqual([]);
  });

  test('if it was recorded here, and they are the real bytes', async () => {
    const bodies = ['{\n "n": 12345678901234567890 }\n', '"a"', '0', 'false', '1.0'];
    const [real, fixture] = [await recorder((req, res) => res.end(bodies[Number(req.url.slice(1))])), newFile()];
    const backend = await startStub({ target: real.url, fixture, mode: 'record' });
    const requests = bodies.map((_body, index) => [`/${index}`, '']);
    for (const [to] of requests) await post(backend.url + to, '');
    await backend.stop();
    expect((await inBoth(fixture, real.url, requests)).map((answer) => answer[3])).toEqual(bodies);
  });
});

test.each([
  ['[\n{"method": GET}\n]', /not JSON: .*\(line 2\)$/],
  ['[\r\n{"a": true},\r\n]\r\n', /not JSON: .*\(line 3\)$/],
  ['[\n\n// why\n]', /not JSON: .*\(line 3\)$/],
  ['[\n{"a": -1.5e3, "b": "\\u00e9"},\n{"b":\n\n', /not JSON: .*\(line 3\)$/],
  ['[]\n[]', /not JSON: .*\(line 2\)$/],
  ['[\n{"a": "b\nc"}]', /not JSON: .*\(line 2\)$/],
  ['[{"method": "GET",\n"path": "/\\"],["},\n\n{\n"path": "/"}]', /entry 2: method .*starts on line 4\)$/],
])('the mistake in %j comes with its line', async (text, message) => {
  const [backend, path] = [await startStub(), newFile()];
  writeFileSync(path, text);
  expect(() => backend.load(path)).toThrow(message);
});

import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import axios from 'axios';
import { send } from '../helpers/clients';
import { exec, start, tempDir } from '../helpers/processes';
import { freePort, recorder } from '../helpers/servers';
import { startStub, withNock } from '../helpers/stubs';

const BINARY = Buffer.from([0, 255, 254, 13, 10]);
const PAGES = {
  '/json': [{ 'content-type': 'application/json' }, '{"a":[1,"é"]}'],
  '/text?q=a%20b': [{ 'content-type': 'text/plain', 'set-cookie': ['a=1', 'b=2'] }, 'plain'],
  '/binary': [{ 'content-type': 'image/png' }, BINARY],
  '/gzip': [{ 'content-type': 'text/plain', 'content-encoding': 'gzip' }, gzipSync('zipped')],
  '/empty': [{}, ''],
};
const EXACT_ONLY_HERE = {
  '/pretty': [{}, '{\n "n": 12345678901234567890 }'],
  '/quoted': [{}, '"a"'],
  '/zero': [{}, '0'],
};

function realServer() {
  return recorder((req, res) => {
    const [headers, body] = { ...PAGES, ...EXACT_ONLY_HERE }[req.url] ?? [{}, 'real'];
    req
      .resume()
      .on('end', () => res.writeHead(201, { ...headers, 'content-length': Buffer.byteLength(body) }).end(body));
  });
}

async function visit(url, paths = Object.keys(PAGES)) {
  const answers = [];
  for (const [index, path] of paths.entries()) {
    const sent = [undefined, '{"k":1}', BINARY][index % 3];
    const { status, headers, bytes, error } = await send(url + path, {}, { method: sent ? 'POST' : 'GET', body: sent });
    const body = headers?.['content-encoding'] ? gunzipSync(bytes) : bytes;
    answers.push([
      path,
      error?.message ?? status,
      headers?.['content-type'],
      headers?.['set-cookie'],
      body.toString('hex'),
    ]);
  }
  return answers;
}

const OLD = JSON.stringify([{ method: 'GET', path: '/old', response: 'recorded' }]);

function file(content?) {
  const path = join(tempDir(), 'stubs.json');
  if (content !== undefined) writeFileSync(path, content);
  return path;
}

test('a recording replays through intercept with fetch and axios, once the server has stopped', async () => {
  const real = await startStub({ port: await freePort() });
  real.stub.get('/user').reply(200, { name: 'Al' }).post('/user', { name: 'Bo' }).reply(201, { id: 2 });
  const options = { intercept: real.url, target: real.url, fixture: join(tempDir(), 'new', 'f.json'), mode: 'record' };
  const use = async () => [
    await (await fetch(`${real.url}/user`)).json(),
    (await axios.post(`${real.url}/user`, { name: 'Bo' }, { proxy: false })).data,
  ];

  const recording = await startStub(options);
  expect(await use()).toEqual([{ name: 'Al' }, { id: 2 }]);
  await Promise.all([recording.stop(), real.stop()]);
  const replay = await startStub(options);
  expect(await use()).toEqual([{ name: 'Al' }, { id: 2 }]);
  expect([real.requests.length, replay.stub.isDone()]).toEqual([2, true]);
});

test('what we record replays here byte for byte, and in nock', async () => {
  const [{ url: target }, fixture] = [await realServer(), file()];
  const all = Object.keys({ ...PAGES, ...EXACT_ONLY_HERE });
  const expected = await visit(target, all);
  const recording = await startStub({ target, fixture, mode: 'record' });
  expect(await visit(recording.url, all)).toEqual(expected);
  await recording.stop();

  const replayed = await visit((await startStub({ fixture, mode: 'lockdown' })).url, all);
  expect(replayed.map((answer) => answer.toSpliced(2, 1))).toEqual(expected.map((answer) => answer.toSpliced(2, 1)));
  expect(replayed.slice(0, 5)).toEqual(expected.slice(0, 5));
  await withNock(async (nock) => {
    const scopes = nock.load(fixture);
    expect(await visit(target)).toEqual(expected.slice(0, 5));
    expect(scopes.filter((scope) => scope.isDone())).toHaveLength(5);
  });
});

test('what nock records replays here', async () => {
  const { url } = await realServer();
  const expected = await visit(url);
  const definitions = await withNock(async (nock) => {
    nock.restore();
    nock.recorder.rec({ output_objects: true, dont_print: true, enable_reqheaders_recording: true });
    await visit(url);
    return nock.recorder.play();
  });
  const [backend, path] = [await startStub(), file(JSON.stringify(definitions))];
  backend.load(path);
  const replayed = await visit(backend.url);
  expect(replayed).toEqual(await withNock((nock) => (nock.load(path), visit(url))));
  // nock's recorder keeps only the last of several cookies.
  expect(replayed.map((answer) => answer.toSpliced(3, 1))).toEqual(expected.map((answer) => answer.toSpliced(3, 1)));
});

test.each([
  ['wild', true, ['real', 'real'], ['/old']],
  ['dryrun', true, ['recorded', 'real'], ['/old']],
  ['dryrun', false, ['real', 'real'], undefined],
  ['record', true, ['recorded', 404], ['/old']],
  ['record', false, ['real', 'real'], ['/old', '/new']],
  ['update', true, ['real', 'real'], ['/old', '/new']],
  ['lockdown', true, ['recorded', 404], ['/old']],
  ['lockdown', false, [404, 404], undefined],
])('the mode %s, when the file exists is %s, answers %j and leaves %j', async (mode, exists, answers, paths) => {
  const fixture = file(exists ? OLD : undefined);
  const backend = await startStub({ target: (await realServer()).url, fixture, mode, default: undefined });
  const seen = [await send(`${backend.url}/old`), await send(`${backend.url}/new`)];
  await backend.stop();
  expect(seen.map(({ status, body }) => (status === 404 ? status : body))).toEqual(answers);
  expect(existsSync(fixture) ? JSON.parse(readFileSync(fixture, 'utf8')).map(({ path }) => path) : undefined).toEqual(
    paths,
  );
});

test('credentials, monkey headers and answers that a rule touched are not recorded, and afterRecord edits the rest', async () => {
  const [real, fixture] = [await startStub({ default: 200, monkey: { service: 'real' } }), file()];
  const afterRecord = (definitions) => definitions.map((one) => ({ ...one, path: one.path.replace(/\?.*/, '') }));
  const backend = await startStub({ target: real.url, fixture, mode: 'record', afterRecord });
  await send(`${backend.url}/kept?key=hush`, {
    authorization: 'hush',
    cookie: 'hush',
    'x-api-key': 'hush',
    'x-monkey-secret': 'hush',
  });
  for (const monkey of ['1/none', 'none/503', 'none/503;after', 'none/503;service=real'])
    await send(`${backend.url}/touched`, { monkey });
  await backend.stop();
  const text = readFileSync(fixture, 'utf8');
  expect(JSON.parse(text)).toMatchObject([{ scope: real.url, method: 'GET', path: '/kept', status: 200 }]);
  expect(text).not.toMatch(/hush|monkey/);
});

test.each([
  ['afterRecord throws', { afterRecord: () => Promise.reject(new Error('mine')) }, /mine/],
  [
    'afterRecord breaks the recording',
    { afterRecord: () => [{ path: '/a' }] },
    /the recording: entry 1: method must be/,
  ],
  ['the target is down', { target: undefined }, /is left as it was, because GET \/a failed/],
])('the old file stays whole if %s', async (_case, options, message) => {
  const said = [];
  jest.spyOn(console, 'warn').mockImplementation((text) => said.push(text));
  const fixture = file(OLD);
  const target = 'target' in options ? `http://127.0.0.1:${await freePort()}` : (await realServer()).url;
  const backend = await startStub({ fixture, mode: 'update', ...options, target });
  await send(`${backend.url}/a`);
  await backend.stop().catch((error) => said.push(error.message));
  expect(said).toEqual([expect.stringMatching(message)]);
  expect([readFileSync(fixture, 'utf8'), readdirSync(dirname(fixture))]).toEqual([OLD, ['stubs.json']]);
});

test('definitions are added all or none, for the right origin, with lengths that fit', async () => {
  const backend = await startStub({ target: 'http://127.0.0.1:1' });
  expect(() =>
    backend.define([
      { method: 'GET', path: '/a' },
      { method: 'GET', path: 'b' },
    ]),
  ).toThrow('entry 2: path must be');
  backend.define([
    { scope: 'http://other.example', method: 'GET', path: '/a', response: 'other' },
    {
      scope: 'http://127.0.0.1:1',
      method: 'GET',
      path: '/a',
      response: 'edited',
      rawHeaders: { 'Content-Length': '99' },
    },
  ]);
  expect([(await send(`${backend.url}/a`)).body, backend.stub.isDone()]).toEqual(['edited', true]);
});

const SLOPPY = JSON.stringify([{ method: 'get', path: '/a', status: '201', response: 'é☃' }], undefined, 2).replaceAll(
  '\n',
  '\r\n',
);
test.each([
  ['UTF-8 with a mark', Buffer.from(`\uFEFF${SLOPPY}`)],
  ['UTF-16LE with a mark', Buffer.from(`\uFEFF${SLOPPY}`, 'utf16le')],
  ['UTF-16BE with a mark', Buffer.from(`\uFEFF${SLOPPY}`, 'utf16le').swap16()],
  ['UTF-16LE', Buffer.from(SLOPPY, 'utf16le')],
  ['UTF-16BE', Buffer.from(SLOPPY, 'utf16le').swap16()],
])('a file in %s loads', async (_encoding, bytes) => {
  const backend = await startStub({ fixture: file(bytes) });
  expect(await send(`${backend.url}/a`)).toMatchObject({ status: 201, body: 'é☃' });
});

describe('api-monkey stub', () => {
  const command = (...args) => ['dist/cli/index.js', 'stub', ...args];

  test.each([
    [[], ['1', '2', '2']],
    [['--once'], ['1', '2', expect.stringContaining('it is used up')]],
  ])('with %j it serves a series, and explains a 404', async (flags, bodies) => {
    const series = ['1', '2'].map((response) => ({ method: 'GET', path: '/a', response }));
    const running = await start(process.execPath, command(file(JSON.stringify(series)), ...flags));
    for (const body of bodies) expect((await send(`${running.match}/a`)).body).toEqual(body);
    const { status, body } = await send(`${running.match}/b`);
    expect([status, JSON.parse(body).closest[0].reasons]).toEqual([
      404,
      expect.arrayContaining(["path: expected '/a', got '/b'"]),
    ]);
    expect(await running.stop('SIGINT')).toEqual([0, null]);
    expect(running.output()).toMatch(/GET \/a 200 \d+ ms\n[^]*GET \/b 404/);
  });

  const second = (entry) => JSON.stringify([{ method: 'GET', path: '/' }, entry]);
  test.each([
    [undefined, /there is no such file/],
    ['', /it is empty/],
    ['[\n{"method": "GET",\n}]', /it is not JSON: .*line 3/],
    [Buffer.from('["\xe9"]', 'latin1'), /neither UTF-8 nor UTF-16/],
    ['{"stubs": []}', /must be a list/],
    [second(null), /entry 2: it must be an object/],
    [second({ method: 'GTE', path: '/' }), /entry 2: method must be an HTTP method such as GET, not 'GTE'/],
    [second({ method: 'GET' }), /entry 2: path must be/],
    [second({ method: 'GET', path: '/', status: 'ok' }), /entry 2: status must be/],
    [second({ method: 'GET', path: '/', rawHeaders: { 'a b': 'c' } }), /entry 2: Header name must be/],
    [second({ method: 'GET', path: '/', response: 'xyz', responseIsBinary: true }), /entry 2: response must be hex/],
  ])('%j gets one line with the file and the cause', async (content, message) => {
    const path = file(content);
    const { code, stderr } = await exec(process.execPath, command(path));
    expect([code, stderr.startsWith(`api-monkey: ${path}: `), stderr.split('\n').length]).toEqual([1, true, 2]);
    expect(stderr).toMatch(message);
  });
});

// The same bytes go to a raw server directly and through the proxy. Both ends must see the same.
import net from 'node:net';
import { connect, rawRequest } from '../helpers/clients';
import { listen } from '../helpers/servers';
import { until } from '../helpers/waiting';
import { OK, proxyTo } from './upstreams';

const utf8 = (text) => Buffer.from(text).toString('latin1');
const head = (status, ...headers) => [`HTTP/1.1 ${status}`, ...headers, '', ''].join('\r\n');
const GET = rawRequest('GET /');
const CHUNKED = 'Transfer-Encoding: chunked';
const CHUNKS = '2\r\nok\r\n0\r\n\r\n';
const DISPOSITION = utf8('Content-Disposition: attachment; filename="上海.pdf"');
const MANY = Array.from({ length: 2500 }, (_, index) => `X-${index}: ${index}`);

/** Each hop has its own. */
const withoutHop = (text) => text.replace(/^(Connection: (keep-alive|close)|Keep-Alive: timeout=\d+)\r\n/gm, '');

/**
 * The server answers when as many bytes as `expected` has have arrived. The client then half-closes, or does so at once
 * if `early`. The server closes in turn, so each end has all that will ever come.
 */
async function exchange(via, request, answer, { expected = request, early = false } = {}) {
  let arrived = '';
  const server = net.createServer({ allowHalfOpen: true }, (socket) => {
    socket.setEncoding('latin1').on('error', () => {});
    socket.on('data', (text) => (arrived += text));
    if (early) return void socket.on('end', () => socket.end(answer, 'latin1'));
    socket.on('data', () => withoutHop(arrived).length >= expected.length && socket.end(answer, 'latin1'));
  });
  const client = connect(await via(listen(server)));
  client.socket.write(request, 'latin1');
  if (!early) await until(() => client.received());
  client.socket.end();
  await client.closed;
  return { arrived: withoutHop(arrived), received: withoutHop(client.received()) };
}

async function expectSame(request, answer, options = {}) {
  const direct = await exchange((url) => url, request, answer, options);
  expect(direct).toEqual({ arrived: request, received: answer });
  expect(await exchange(proxyTo, request, answer, options)).toEqual(direct);
}

describe.each([
  ['a file name in UTF-8', [DISPOSITION]],
  ['a file name in Latin-1', ['Content-Disposition: attachment; filename="\xe9.pdf"']],
  ['a name in UTF-8', [utf8('X-Name: Müller')]],
  ['every byte over 127', [`X-Bytes: ${String.fromCharCode(...Array.from({ length: 128 }, (_, n) => 128 + n))}`]],
  [
    'repeats that are apart',
    ['Cookie: a=1', 'X-Between: 1', 'cookie: b=2', 'Set-Cookie: a', 'X-B: 2', 'Set-Cookie: b'],
  ],
  ['an empty value, and a tab', ['X-Empty: ', 'X-Tab: a\tb']],
  ['names that objects have', ['__proto__: a', 'constructor: b']],
  ['Trailer', ['Trailer: X-Sum']],
  ['a header of 20 KB', [`Authorization: ${'a'.repeat(20_000)}`]],
  ['a header of 500 KB', [`X-Large: ${'a'.repeat(500_000)}`]],
  ['2,500 headers', MANY],
])('%s', (_case, lines) => {
  test('in a request', async () => {
    await expectSame(rawRequest('GET /', ...lines), OK);
    await expectSame(`${rawRequest('PUT /', 'Content-Length: 2', ...lines)}ok`, OK);
    await expectSame(rawRequest('POST /', CHUNKED, ...lines) + CHUNKS, OK);
  });

  test('in an answer', async () => {
    await expectSame(GET, `${head('200 OK', 'Content-Length: 2', ...lines)}ok`);
    await expectSame(GET, head('200 OK', CHUNKED, ...lines) + CHUNKS);
    await expectSame(GET, head('304 Not Modified', ...lines));
    await expectSame(rawRequest('HEAD /'), head('200 OK', 'Content-Length: 2', ...lines));
    await expectSame(GET, head('103 Early Hints', ...lines) + OK);
  });
});

test.each([
  ['a POST with no length', rawRequest('POST /'), OK],
  ['a GET with a body', `${rawRequest('GET /', 'Content-Length: 2')}ok`, OK],
  ['no Host', 'GET / HTTP/1.1\r\n\r\n', OK],
  ['OPTIONS *', rawRequest('OPTIONS *'), OK],
  ['an unknown Expect', rawRequest('GET /', 'Expect: much'), OK],
  ['trailers of a request', `${rawRequest('POST /', CHUNKED)}2\r\nok\r\n0\r\nX-Sum: \xfc\r\n\r\n`, OK],
  ['trailers of an answer', GET, `${head('200 OK', CHUNKED)}2\r\nok\r\n0\r\nX-Sum: \xfc\r\nX-Sum: 2\r\n\r\n`],
  ['several interim answers', GET, head('100 Continue') + head('102 Processing') + head('103 Hints', 'Link: <a>') + OK],
  ['no status text', GET, head('200 ', 'Content-Length: 0')],
  ['a status text in UTF-8', GET, head(utf8('404 Не найдено'), CHUNKED) + CHUNKS],
  ['two codings', GET, head('200 OK', 'Transfer-Encoding: gzip, chunked') + CHUNKS],
  ['a coding with no chunks', GET, `${head('200 OK', 'Transfer-Encoding: gzip')}ok`],
  ['a 204 with a length', GET, head('204 No Content', 'Content-Length: 0')],
])('%s', (_case, request, answer) => expectSame(request, answer));

describe('a client that half-closes', () => {
  test.each([GET, `${rawRequest('POST /', 'Content-Length: 2')}ok`, rawRequest('GET /', 'x-monkey: GET /a none/503')])(
    'gets the answer to %j from a server that waits for its FIN',
    (request) => expectSame(request, OK, { early: true }),
  );

  test.each([
    ['30/none', /^HTTP\/1.1 200 OK[^]*ok$/],
    ['30/503', /^HTTP\/1.1 503/],
    ['none/503;after', /^HTTP\/1.1 503/],
    ['none/hang', /^$/],
    ['500s/none', /^$/],
  ])('with %s gets %s', async (rule, expected) => {
    const server = net.createServer((socket) => socket.once('data', () => socket.write(OK)));
    const client = connect(await proxyTo(listen(server)));
    client.socket.end(rawRequest('GET /', `monkey: ${rule}`));
    expect([await client.closed, client.received()]).toEqual(['FIN', expect.stringMatching(expected)]);
  });

  test('is let go from a hang that its body has picked', async () => {
    const client = connect(await proxyTo('http://127.0.0.1:1', { faults: { 'POST /graphql Pay': 'none/hang' } }));
    const body = '{"operationName":"Pay","query":"mutation Pay { pay }"}';
    client.socket.end(rawRequest('POST /graphql', `Content-Length: ${body.length}`) + body);
    expect([await client.closed, client.received()]).toEqual(['FIN', '']);
  });

  test('gets no answer from a server that takes it to have left', () => expectSame(GET, '', { early: true }));
});

describe('headers that Connection names end at the proxy', () => {
  test.each([
    [['Connection: Upgrade, HTTP2-Settings', 'Upgrade: h2c', 'HTTP2-Settings: AAMAAABk'], [], ''],
    [['Connection: x-hop', 'X-Hop: 1', 'Connection: TE', 'TE: trailers', 'X-End: 1'], ['X-End: 1'], ''],
    [['Connection: Content-Length, Host', 'Content-Length: 2'], ['Content-Length: 2'], 'ok'],
  ])('in a request with %j', async (sent, kept, body) => {
    const expected = rawRequest('POST /', ...kept) + body;
    expect(await exchange(proxyTo, rawRequest('POST /', ...sent) + body, OK, { expected })).toEqual({
      arrived: expected,
      received: OK,
    });
  });

  test.each([
    ['200 OK', []],
    ['426 Upgrade Required', ['Upgrade: h2']],
  ])('in a %s', async (status, kept) => {
    const answer = head(status, 'Connection: Upgrade, X-Hop', 'Upgrade: h2', 'X-Hop: 1', 'Content-Length: 0');
    expect((await exchange(proxyTo, GET, answer)).received).toBe(head(status, ...kept, 'Content-Length: 0'));
  });
});

test('an HTTP/1.0 client gets no chunks and no interim answer', async () => {
  const answer = head('103 Early Hints') + head('200 OK', CHUNKED, 'Trailer: X-Sum') + CHUNKS;
  const { received } = await exchange(proxyTo, 'GET / HTTP/1.0\r\n\r\n', answer);
  expect(received).toBe(`${head('200 OK')}ok`);
});

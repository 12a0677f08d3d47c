// A held request's body is looked at. The handler must get all of it, and no upload may keep the request waiting.
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { apiMonkey } from 'express-api-monkey';
import { scenario } from 'express-api-monkey/testing';
import { afterTest } from '../helpers/cleanup';
import { post } from '../helpers/clients';
import { listen, serve } from '../helpers/servers';
import { PATIENCE, sleep } from '../helpers/waiting';

const digest = (bytes) => createHash('sha1').update(bytes).digest('hex');
const run = async (A, order = ['A: POST /']) => (await scenario({ actors: { A }, order, timeout: PATIENCE })).results.A;
const CALL = JSON.stringify({ jsonrpc: '2.0', method: 'pay' });

function behindMonkey(handler) {
  const monkey = apiMonkey();
  return (req, res) => monkey(req, res, () => handler(req, res));
}

const digests = behindMonkey(async (req, res) => {
  res.end(Readable.isDisturbed(req) ? 'disturbed' : digest(await buffer(req)));
});

test.each([0, 40])('a body of any size reaches the handler untouched, %d ms after the request came', async (ms) => {
  const url = await serve((req, res) => (ms ? sleep(ms).then(() => digests(req, res)) : digests(req, res)));
  for (const size of [1, 128 * 1024, 3_000_000]) {
    const body = randomBytes(size);
    expect((await run((headers) => post(url, body, headers))).body).toBe(digest(body));
  }
});

test('a body that comes in pieces is waited for', async () => {
  const url = await serve(digests);
  const upload = async (headers) => {
    const call = http.request(url, {
      method: 'POST',
      agent: false,
      headers: { ...headers, 'content-length': CALL.length },
    });
    await new Promise((resolve) => call.write(CALL.slice(0, 9), resolve));
    await sleep(5);
    return String(await buffer((await once(call.end(CALL.slice(9)), 'response'))[0]));
  };
  expect(await run(upload, ['A: POST / pay'])).toBe(digest(CALL));
});

test.each([
  ['has stalled', { 'content-length': 100 }, 1e6],
  ['is silent', {}, 1e6],
  ['trickles for ever', {}, 20],
])('an upload that %s gets to its handler', async (_name, extra, pause) => {
  const url = await serve(behindMonkey((req, res) => res.end('seen')));
  const upload = async (headers) => {
    const call = http.request(url, { method: 'POST', agent: false, headers: { ...headers, ...extra } });
    const ticks = setInterval(() => call.write('x'), pause);
    call.on('error', () => {}).write('x');
    const [response] = await once(call, 'response').finally(() => clearInterval(ticks));
    return String(await buffer(response).finally(() => call.destroy()));
  };
  expect(await run(upload)).toBe('seen');
});

test.each([
  ['Node', 'A: POST / pay'],
  ['the handler', 'A: POST /'],
])('a client that expects 100 Continue gets it from %s', async (who, step) => {
  const server = http.createServer(digests);
  const continues = behindMonkey(async (req, res) => (res.writeContinue(), res.end(digest(await buffer(req)))));
  if (who !== 'Node') server.on('checkContinue', continues);
  const url = await listen(server);
  const upload = async (headers) => {
    const all = { ...headers, expect: '100-continue', 'content-length': CALL.length };
    const call = http.request(url, { method: 'POST', agent: false, headers: all }).on('continue', () => call.end(CALL));
    return String(await buffer((await once(call, 'response'))[0]));
  };
  expect(await run(upload, [step])).toBe(digest(CALL));
});

test('so it is on HTTP/2', async () => {
  const session = http2.connect(await listen(http2.createServer(digests)));
  afterTest(() => session.destroy());
  for (const body of [CALL, CALL.replace('}', `,"params":"${'x'.repeat(500_000)}"}`)]) {
    const upload = async (headers) =>
      String(await buffer(session.request({ ...headers, ':method': 'POST' }).end(body)));
    expect(await run(upload, ['A: POST / pay'])).toBe(digest(body));
  }
});

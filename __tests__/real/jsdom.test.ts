/**
 * jsdom's globals lack some of Node's, such as `structuredClone` and `setImmediate`.
 * @jest-environment ./__tests__/real/node_modules/jest-environment-jsdom
 */
import { apiMonkey } from 'express-api-monkey';
import { startProxy } from 'express-api-monkey/proxy';
import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { send } from '../helpers/clients';

const urls = { middleware: '', proxy: '' };
const monkey = apiMonkey();
const server = http.createServer((req, res) =>
  req.url === '/bare/' ? res.end('0123') : monkey(req, res, () => res.end('0123')),
);
let proxy;

beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  urls.middleware = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  proxy = await startProxy({ target: `${urls.middleware}/bare` });
  urls.proxy = proxy.url;
});
afterAll(async () => (await proxy.close(), once(server.close(), 'close')));

test('this is jsdom', () => expect(navigator.userAgent).toMatch(/jsdom/));

describe.each(Object.keys(urls))('the %s', (host) => {
  describe.each(['', ';after'])('with the option "%s"', (after) => {
    test.each([
      ['5/none', { status: 200, body: '0123' }],
      ['none/none;rate=1kb', { status: 200, body: '0123' }],
      ['none/503;body=%7B%7D;times=1', { status: 503, body: '{}' }],
      ['none/truncate', { body: '01', error: { code: 'ECONNRESET' } }],
      ['none/reset', { error: { code: 'ECONNRESET' } }],
      ['none/close', { error: { message: 'socket hang up' } }],
      ['none/garbage', { error: { code: 'HPE_INVALID_CONSTANT' } }],
    ])('gives %s', async (rule, expected) => {
      expect(await send(urls[host], { 'x-monkey': `GET / ${rule}${after}` })).toMatchObject(expected);
    });
  });
});

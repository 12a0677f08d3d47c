import net from 'node:net';
import { checkpoint } from 'express-api-monkey';
import { scenario } from 'express-api-monkey/testing';
import { call, routes } from '../helpers/chains';
import { send } from '../helpers/clients';
import { start } from '../helpers/processes';
import { freePort, listen, recorder, service } from '../helpers/servers';
import { deferred, PATIENCE, until } from '../helpers/waiting';

const ACCEPT = 'HTTP/1.1 101 Switching Protocols\r\nUpgrade: api-monkey-link\r\n\r\n';
const invitation = (conductor) => ({ 'x-monkey-conductor': conductor, 'x-monkey-run': 'r.a0' });

/** Something at a conductor's address that answers the handshake with `reply`, and then keeps quiet. */
async function impostor(reply) {
  const heard = { text: '', sockets: [] };
  const url = await listen(
    net.createServer((socket) => {
      heard.sockets.push(socket);
      socket.on('error', () => {}).on('data', (text) => (heard.text += text));
      socket.write(reply);
    }),
  );
  return { url, heard };
}

test.each([
  [{}, 'http://tests.example:9', 403],
  [{}, 'http://127.0.0.1@tests.example', 403],
  [{ conductors: false }, 'http://127.0.0.1:9', 403],
  [{}, 'file:///a', 400],
  [{}, 'nonsense', 400],
])('with %j, the conductor %s gets %i and no connection', async (options, address, status) => {
  const url = await service(options);
  const real = net.connect;
  const connect = jest.spyOn(net, 'connect').mockImplementation(() => real(Number(new URL(url).port), '127.0.0.1'));
  const answer = await send(url, invitation(address));
  expect([answer.status, JSON.parse(answer.body).header]).toEqual([status, 'x-monkey-conductor']);
  expect(connect).not.toHaveBeenCalled();
});

test('a service asks on one fixed path, follows no redirect, and tells and echoes nothing', async () => {
  const elsewhere = await recorder();
  const { url, heard } = await impostor(
    `HTTP/1.1 307 Go\r\nLocation: ${elsewhere.url}\r\nContent-Length: 7\r\n\r\nprivate`,
  );
  const answer = await send(`${await service()}/mine`, invitation(`${url}/admin?drop=all`));
  expect([answer.status, answer.body, JSON.stringify(answer.headers).includes('private')]).toEqual([200, 'ok', false]);
  await until(() => heard.text);
  expect(heard.text).toMatch(/^GET \/api-monkey\/link HTTP\/1.1\r\n/);
  expect(heard.text).not.toMatch(/admin|mine/);
  expect(elsewhere.seen).toEqual([]);
});

test.each([
  ['nothing listens', async () => `http://127.0.0.1:${await freePort()}`],
  ['it sends garbage', async () => (await impostor(`${ACCEPT}{"type":"go","n":"x"}\n`)).url],
  ['it falls silent', async () => (await impostor(ACCEPT)).url],
])('a request goes on alone if %s at the conductor', async (_case, address) => {
  expect((await send(await service(), invitation(await address()))).body).toBe('ok');
});

test('a held request counts against maxActive, and gives its slot back', async () => {
  const [url, conductor] = [await service({ maxActive: 1 }), await impostor(ACCEPT)];
  const held = send(url, invitation(conductor.url));
  await until(() => conductor.heard.text.includes('arrive'));
  expect((await send(url, invitation(conductor.url))).status).toBe(429);
  conductor.heard.sockets[0].destroy();
  expect([(await held).status, (await send(url, { monkey: '1/none' })).status]).toEqual([200, 200]);
});

test('when the test process is killed, what was held at a checkpoint goes on', async () => {
  const [reached, passed] = [deferred(), deferred()];
  const url = await routes('s', {
    'GET /': async () => (reached.resolve(), await checkpoint('here'), passed.resolve('passed')),
  });
  const script = `console.log('started'); require('express-api-monkey/testing').scenario({ timeout: 100000,
    actors: { A: (headers) => fetch('${url}', { headers }) }, order: ['A: never', 'A: here'] })`;
  const test = await start(process.execPath, ['-e', script], /started/);
  await reached.promise;
  await test.stop('SIGKILL');
  expect(await passed.promise).toBe('passed');
  expect((await call(url)).status).toBe(200);
});

test('the conductor takes no step for a run that it does not know, and survives bad input', async () => {
  const url = await service();
  const A = async (headers) => {
    expect(headers['x-monkey-run']).toMatch(/^[\da-f]{32}\./);
    const conductor = headers['x-monkey-conductor'];
    expect((await call(`${conductor}/api-monkey/link`)).status).toBe(404);
    const socket = net.connect(Number(new URL(conductor).port), '127.0.0.1').resume();
    socket.write('GET /api-monkey/link HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: api-monkey-link\r\n\r\n');
    await new Promise((resolve) =>
      socket.once('data', () => socket.write('{"type":"arrive","n":1}\n')).on('close', resolve),
    );
    await call(`${url}/forged`, { ...headers, 'x-monkey-run': `${'0'.repeat(32)}.a0` });
    await call(`${url}/real`, headers);
  };
  const { trace } = await scenario({ actors: { A }, timeout: PATIENCE });
  expect(trace.map(({ path }) => path)).toEqual(['/real']);
});

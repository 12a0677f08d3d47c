// A system is not upgraded all at once. Version 1 of the link takes only text, but for `n` and `status`, and ends the
// connection at anything else. The peers here are as strict.
import http from 'node:http';
import net from 'node:net';
import { createInterface } from 'node:readline';
import { checkpoint, withSteps } from 'express-api-monkey';
import { explore } from 'express-api-monkey/testing';
import { call, routes, visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { listen, serve } from '../helpers/servers';
import { until } from '../helpers/waiting';

const UPGRADE = 'Connection: Upgrade\r\nUpgrade: api-monkey-link\r\n\r\n';

function speak(socket, heard, onMessage) {
  const send = (message) => socket.write(`${JSON.stringify(message)}\n`);
  createInterface({ input: socket.on('error', () => {}) }).on('line', (line) => {
    if (!line.startsWith('{')) return;
    heard.push(JSON.parse(line));
    onMessage(heard.at(-1), send);
  });
  return send;
}

function expectVersion1(messages, types) {
  const fields = messages.flatMap(Object.entries).filter(([name]) => name !== 'n' && name !== 'status');
  expect(fields.filter(([, value]) => typeof value !== 'string')).toEqual([]);
  expect(messages.filter(({ type }) => !types.includes(type))).toEqual([]);
}

test('with a conductor of version 1, requests and checkpoints are steps, and queries go freely', async () => {
  const heard = [];
  const conductor = http.createServer().on('upgrade', (_req, socket) => {
    socket.write(`HTTP/1.1 101 Switching Protocols\r\n${UPGRADE}`);
    speak(socket, heard, ({ type, n }, send) => type === 'arrive' && send({ type: 'go', n, run: 'r.s0' }));
  });
  const headers = { 'x-monkey-conductor': await listen(conductor), 'x-monkey-run': 'r.a0' };
  const cache = withSteps({ get: async () => 201 }, 'cache');
  const url = await routes('s', { 'GET /': async () => (await checkpoint('here'), cache.get()) });
  expect((await call(url, headers)).status).toBe(201);
  await until(() => heard.length === 3);
  expect(heard).toMatchObject([{ type: 'arrive' }, { checkpoint: 'here' }, { type: 'end', status: 201 }]);
  expectVersion1(heard, ['arrive', 'end']);
});

test('a service of version 1 is searched, with silence as its sign', async () => {
  const [heard, held] = [[], []];
  let send;
  const old = await serve((req, res) => {
    if (!send) {
      const socket = net.connect(Number(new URL(req.headers['x-monkey-conductor']).port), '127.0.0.1');
      afterTest(() => socket.destroy());
      socket.write(`GET /api-monkey/link HTTP/1.1\r\nHost: a\r\n${UPGRADE}`);
      const accepted = new Promise((resolve) => socket.once('data', resolve));
      const write = speak(socket, heard, ({ type, n, fault }) => {
        if (type !== 'go') return;
        const status = fault ? 503 : 200;
        held[n].writeHead(status).end(() => write({ type: 'end', n, status, fault }));
      });
      send = (message) => accepted.then(() => write(message));
    }
    const place = { method: 'GET', path: '/', localPath: '/', service: 'old' };
    send({ type: 'arrive', n: held.push(res) - 1, run: req.headers['x-monkey-run'], ...place });
  });
  const url = await routes('new', { 'GET /': async (req) => (await call(old, req.monkeyHeaders)).status });
  const report = await explore({ ...visitors(url), inject: ['none/503'], together: 0 });
  expect(report).toEqual({ runs: 18, complete: true, failures: [] });
  expectVersion1(heard, ['go', 'drop', 'ping']);
});

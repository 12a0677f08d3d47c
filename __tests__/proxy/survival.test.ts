// Whatever bytes come from either side, the process lives on: Jest fails a test in which anything goes uncaught.
import net from 'node:net';
import express from 'express';
import fc from 'fast-check';
import { send } from '../helpers/clients';
import { SEED } from '../helpers/seed';
import { listen, service } from '../helpers/servers';
import { startStub } from '../helpers/stubs';
import { rawAnswers, rawRequests } from './raw-messages';
import { OK, proxyTo } from './upstreams';

const ROUNDS = Number(process.env.PROPERTY_ROUNDS ?? 12);
const AT_ONCE = 25;
/** Milliseconds of silence after which a client leaves. Many of these requests rightly get no answer. */
const PATIENCE = 25;

const ending = fc.constantFrom('end', 'destroy', 'resetAndDestroy');
const visit = fc.record({ requests: fc.array(rawRequests, { minLength: 1, maxLength: 2 }), ending, waits: fc.nat(3) });
const answer = fc.record({ text: rawAnswers, ending: fc.option(ending, { freq: 2 }) });
const batch = <T>(one: fc.Arbitrary<T>) => fc.array(one, { minLength: AT_ONCE, maxLength: AT_ONCE });

/** Node does not survive the reset of a socket that it is ending: the process spins when it should exit. */
const finish = (socket, how) => (socket.writableEnded ? socket.destroy() : socket[how]());

/** Resolves with what the client got. */
function play(url, { requests, ending, waits }): Promise<string> {
  return new Promise((resolve) => {
    let received = '';
    const socket = net.connect(Number(new URL(url).port), '127.0.0.1', () => {
      socket.write(requests.join(''), 'latin1', () => waits || finish(socket, ending));
      socket.setTimeout(PATIENCE, () => (ending === 'end' ? socket.destroy() : finish(socket, ending)));
    });
    socket.setEncoding('latin1').on('data', (text) => (received += text));
    socket.on('error', () => {}).on('close', () => resolve(received));
  });
}

const HOSTS = {
  'the proxy': (target) => proxyTo(target),
  "a stub's passthrough": async (target) => (await startStub({ default: 'passthrough', target })).url,
  async 'a stub'() {
    const backend = await startStub();
    backend.stub.persist().get('/').query(true).reply(200, 'ok').post('/', { a: 1 }).reply(201);
    return backend.url;
  },
  'the middleware': () =>
    service({ forward: true }, (app) => {
      app.set('env', 'test').use(express.json(), (req, res) => res.send('ok'));
    }),
};

test.each(Object.keys(HOSTS))('%s survives generated requests and answers', async (host) => {
  let waiting = [];
  const upstream = net.createServer((socket) => {
    socket.on('error', () => {});
    socket.on('data', (request) => {
      const { text, ending } = (request.includes('x-health') ? undefined : waiting.pop()) ?? { text: OK };
      socket.write(text, 'latin1', () => ending && finish(socket, ending));
    });
  });
  const url = await HOSTS[host](await listen(upstream));
  const survives = fc.asyncProperty(batch(visit), batch(answer), async (visits, answers) => {
    waiting = [...answers];
    for (const received of await Promise.all(visits.map((one) => play(url, one)))) {
      expect(received).toMatch(/^($|HTTP\/1\.1 [1-9]\d\d |\W+this is not HTTP)/);
    }
  });
  await fc.assert(survives, { seed: SEED, numRuns: ROUNDS, endOnFailure: true });

  // Connections that the upstream has spoilt may be left, and each fails one request.
  waiting = [];
  let healthy;
  for (let tries = 0; tries < AT_ONCE * 4 && !healthy; tries++)
    healthy = (await send(url, { 'x-health': '1' })).body === 'ok';
  expect(healthy).toBe(true);
});

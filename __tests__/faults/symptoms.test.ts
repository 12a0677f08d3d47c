import { once } from 'node:events';
import http from 'node:http';
import { join } from 'node:path';
import express from 'express';
import { apiMonkey } from 'express-api-monkey';
import { afterTest } from '../helpers/cleanup';
import { connect, keepAlive, rawRequest, send } from '../helpers/clients';
import { exec, tempDir } from '../helpers/processes';
import { service } from '../helpers/servers';
import { certificate, serveTls } from '../helpers/tls';
import { failureOf, PATIENCE, sleep, until } from '../helpers/waiting';

const BODY = '0123456789';

async function start() {
  const [ports, struck] = [[], []];
  const onFault = ({ req }) => struck.push(req.socket.remotePort);
  const url = await service({ onFault }, (app) =>
    app.use((req, res) => {
      ports.push(req.socket.remotePort);
      res.send(BODY);
    }),
  );
  return { url, ports, struck };
}

const SYMPTOMS = {
  reset: { end: 'ECONNRESET', bytes: /^$/, http: /^ECONNRESET read ECONNRESET$/, fetch: /ECONNRESET/ },
  close: { end: 'FIN', bytes: /^$/, http: /^ECONNRESET socket hang up$/, fetch: /other side closed/ },
  garbage: { end: 'FIN', bytes: /^\W+this is not HTTP/, http: /^HPE_INVALID_CONSTANT/, fetch: /Expected HTTP/ },
  truncate: {
    end: 'FIN',
    bytes: /^HTTP\/1.1 200 OK[^]*Content-Length: 10[^]*\r\n\r\n01234$/,
    http: /^ECONNRESET aborted$/,
    fetch: /other side closed/,
  },
};

describe.each([
  ['', 'new'],
  ['', 'reused'],
  [';after', 'new'],
  [';after', 'reused'],
])('none/<fault>%s on a %s connection', (after, connection) => {
  const reused = connection === 'reused';

  async function rawExchange(url, fault) {
    const raw = connect(url);
    if (reused) {
      raw.socket.write(rawRequest('GET /'));
      await until(() => raw.received().endsWith(BODY));
    }
    const before = raw.received().length;
    raw.socket.write(rawRequest('GET /', `monkey: none/${fault}${after}`));
    return { ...raw, received: () => raw.received().slice(before) };
  }

  describe.each(Object.entries(SYMPTOMS))('%s', (fault, symptom) => {
    const headers = { monkey: `none/${fault}${after}` };

    test('at a raw socket', async () => {
      const { url, ports } = await start();
      const raw = await rawExchange(url, fault);
      expect(await raw.closed).toBe(symptom.end);
      expect(raw.received()).toMatch(symptom.bytes);
      expect(ports).toHaveLength(Number(reused) + Number(Boolean(after) || fault === 'truncate'));
    });

    test('at http.request', async () => {
      const { url } = await start();
      const agent = keepAlive();
      if (reused) await send(url, {}, { agent });
      const answer = await send(url, headers, { agent });
      expect(`${answer.error.code} ${answer.error.message}`).toMatch(symptom.http);
      expect(answer.reused).toBe(reused);
      expect((await send(url, {}, { agent })).body).toBe(BODY);
    });

    test('at fetch', async () => {
      const { url, ports, struck } = await start();
      // fetch opens a second connection before it reuses the first.
      for (let count = 0; reused && count < 4; count++) await (await fetch(url)).text();
      const earlier = [...ports];
      const error = await failureOf(fetch(url, { headers }).then((answer) => answer.text()));
      expect(error.cause.message).toMatch(symptom.fetch);
      expect(earlier.includes(struck[0])).toBe(reused);
    });
  });

  test('hang: nothing arrives at any client, and the connection stays open', async () => {
    const { url, struck } = await start();
    const [agent, controller] = [keepAlive(), new AbortController()];
    if (reused) await Promise.all([send(url, {}, { agent }), fetch(url).then((answer) => answer.text())]);
    const [headers, { signal }] = [{ monkey: `none/hang${after}` }, controller];
    const raw = await rawExchange(url, 'hang');
    const others = [
      send(url, headers, { agent, signal }).then(({ error }) => error),
      failureOf(fetch(url, { headers, signal })),
    ];
    await until(() => struck.length === 3);
    expect(await Promise.race([raw.closed, ...others, sleep(60, 'silent')])).toBe('silent');
    controller.abort();
    expect([raw.received(), ...(await Promise.all(others)).map((error) => error.name)]).toEqual([
      '',
      'AbortError',
      'AbortError',
    ]);
  });
});

test('where no RST can be sent, reset closes', async () => {
  const app = express().use(apiMonkey());
  const socketPath = join(tempDir(), 'socket');
  const unix = http.createServer(app).listen(socketPath);
  afterTest(() => unix.close());
  await once(unix, 'listening');
  const overTls = await send(await serveTls(app), { monkey: 'none/reset' }, { ca: certificate().cert });
  const overUnix = await send('http://localhost', { monkey: 'none/reset' }, { socketPath });
  expect([overTls.error.message, overUnix.error.message]).toEqual(['socket hang up', 'socket hang up']);
});

test.each(['none/close', 'none/close;after', 'none/503;after'])(
  '%s spares an earlier pipelined request',
  async (directive) => {
    const { url } = await start();
    const raw = connect(url);
    raw.socket.write(
      rawRequest('GET /', 'monkey: 30/none') + rawRequest('GET /', `monkey: ${directive}`, 'connection: close'),
    );
    expect(await raw.closed).toBe('FIN');
    expect(raw.received().match(/HTTP\/1.1 \d+|0123456789/g)).toEqual([
      'HTTP/1.1 200',
      BODY,
      ...(directive.includes('503') ? ['HTTP/1.1 503'] : []),
    ]);
  },
);

describe('an 8 MB upload', () => {
  const body = Buffer.alloc(8 << 20);

  test.each([
    ['none/429', 429],
    ['20/429', 429],
    ['none/429;after', 429],
    ['none/typo', 400],
  ])('with %s is answered %d, and the next request works', async (monkey, status) => {
    const { url } = await start();
    const agent = keepAlive({ maxSockets: 1 });
    const answer = await send(url, { monkey }, { method: 'POST', body, agent });
    expect([answer.status, answer.error]).toEqual([status, undefined]);
    expect((await send(url, {}, { agent })).body).toBe(BODY);
    expect((await fetch(url, { method: 'POST', body, headers: { monkey } })).status).toBe(status);
    expect((await fetch(url)).status).toBe(200);
  });

  test.each([
    ['none/429', /^HTTP\/1.1 429/],
    ['none/429;after', /^HTTP\/1.1 429/],
    ['none/close', /^$/],
  ])('with %s can be sent to its end on a connection that will close', async (monkey, expected) => {
    const raw = connect((await start()).url);
    raw.socket.write(rawRequest('POST /', `monkey: ${monkey}`, 'connection: close', `content-length: ${body.length}`));
    expect(await new Promise((resolve) => raw.socket.write(body, resolve))).toBeFalsy();
    expect(await raw.closed).toBe('FIN');
    expect(raw.received()).toMatch(expected);
  });
});

test('a reset of a connection that is being closed does not keep the process from ending', async () => {
  const script = `
    const monkey = require('express-api-monkey')();
    const server = require('node:http').createServer((req, res) => {
      req.socket.end();
      process.nextTick(() => (monkey(req, res, () => {}), server.close()));
    });
    server.listen(0, '127.0.0.1', () => {
      const options = { host: '127.0.0.1', port: server.address().port, headers: { monkey: 'none/reset' } };
      require('node:http').get(options).on('error', (error) => console.log(error.code));
    });`;
  const ended = await exec(process.execPath, ['-e', script], { timeout: PATIENCE, killSignal: 'SIGKILL' });
  expect(ended).toEqual({ code: 0, stdout: 'ECONNRESET\n', stderr: '' });
});

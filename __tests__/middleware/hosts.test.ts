import connectApp from 'connect';
import express5 from 'express';
import { apiMonkey } from 'express-api-monkey';
import express4 from 'express4';
import { connect, rawRequest, send } from '../helpers/clients';
import { node } from '../helpers/processes';
import { serve, service } from '../helpers/servers';
import { deferred } from '../helpers/waiting';

const JSON_TYPE = { 'content-type': 'application/json' };

describe.each([
  ['Express 4', express4],
  ['Express 5', express5],
])('%s', (_name, express) => {
  describe.each(['before', 'after'])('with the middleware %s express.json()', (place) => {
    const stack = (options = {}) => {
      const both = [apiMonkey(options), express.json({ limit: '5mb' })];
      return express().use(place === 'before' ? both : both.reverse());
    };

    test.each([10, 2_000_000])('a body of %d bytes arrives whole after a delay', async (size) => {
      const url = await serve(stack().use((req, res) => res.json(req.body)));
      const body = JSON.stringify({ text: 'x'.repeat(size) });
      const answer = await send(url, { ...JSON_TYPE, monkey_POST: '40/none' }, { method: 'POST', body });
      expect(answer.body).toBe(body);
      expect(answer.ms).toBeGreaterThanOrEqual(40);
    });

    test.each(['destroy', 'resetAndDestroy'])(
      'the handler gets the body after the client left by %s',
      async (leave) => {
        const [delayed, handled] = [deferred(), deferred()];
        const app = stack({ onFault: delayed.resolve }).use((req, res) => {
          handled.resolve({ body: req.body, at: performance.now() });
          res.end();
        });
        const { socket } = connect(await serve(app));
        const started = performance.now();
        const headers = ['monkey_PUT: 150/none', 'content-type: application/json', 'content-length: 7'];
        socket.write(`${rawRequest('PUT /', ...headers)}{"a":1}`);
        await delayed.promise;
        socket[leave]();
        const { body, at } = await handled.promise;
        expect(body).toEqual({ a: 1 });
        expect(at - started).toBeGreaterThanOrEqual(150);
      },
    );
  });

  test.each(['/job/%', '/job/%E0%A4%A', '/other/100%'])('%s is answered as without us', async (path) => {
    const routes = (app) =>
      app
        .get('/job/:id', (req, res) => res.send('job'))
        .use((error, req, res, next) => (error ? res.sendStatus(error.status) : next()));
    const [plain, ours] = [await serve(routes(express())), await serve(routes(express().use(apiMonkey())))];
    const headers = { monkey_GET_job: '1/none', 'x-monkey': 'GET /other/:id 1/none' };
    const [expected, answer] = [await send(plain, {}, { path }), await send(ours, headers, { path })];
    expect([answer.status, answer.body]).toEqual([expected.status, expected.body]);
  });

  test('mounted twice, it applies a rule once', async () => {
    const onFault = jest.fn();
    const url = await serve(express().use(apiMonkey({ onFault }), apiMonkey({ onFault }), (req, res) => res.end()));
    await send(url, { monkey_GET: '5/none', 'x-monkey': 'GET / 6/none' });
    expect(onFault).toHaveBeenCalledTimes(1);
  });

  test('mounted twice, it counts a match once', async () => {
    const twice = apiMonkey();
    const url = await serve(express().use(twice, twice, (req, res) => res.end()));
    const headers = { monkey_GET: 'none/503;skip=1', 'x-monkey-id': 'one' };
    expect([(await send(url, headers)).status, (await send(url, headers)).status]).toEqual([200, 503]);
  });

  test('a second mount sees routes below its own mount point', async () => {
    const url = await serve(express().use(apiMonkey()).use('/api', apiMonkey()));
    expect((await send(`${url}/api/users`, { monkey_GET_users: 'none/503' })).status).toBe(503);
  });
});

test('it works on Connect', async () => {
  const url = await serve(connectApp().use('/api', apiMonkey()));
  expect((await send(`${url}/api/job/7`, { monkey_GET_job: 'none/418' })).status).toBe(418);
});

test('a delay runs on the real clock under fake timers', async () => {
  const url = await service();
  jest.useFakeTimers();
  expect((await send(url, { monkey_GET: '20/503' })).status).toBe(503);
  expect((await send(url, { monkey_GET: '20/504;after' })).status).toBe(504);
});

test('a pending delay does not keep the process alive', async () => {
  const { code, stdout } = await node(`
    const http = require('node:http');
    const monkey = require('express-api-monkey')({ onFault: () => { call.destroy(); server.close(); console.log('held'); } });
    const server = http.createServer((req, res) => monkey(req, res, () => console.log('handled')));
    let call;
    server.listen(0, '127.0.0.1', () => {
      call = http.get({ host: '127.0.0.1', port: server.address().port, headers: { monkey: '590s/none' } }).on('error', () => {});
    });`);
  expect([code, stdout]).toEqual([0, 'held\n']);
});

import { apiMonkey } from 'express-api-monkey';
import { setEnv } from '../helpers/cleanup';
import { connect, rawRequest, send } from '../helpers/clients';
import { node } from '../helpers/processes';
import { service } from '../helpers/servers';
import { until } from '../helpers/waiting';

const echo = (app) => app.use((req, res) => res.json(req.monkeyHeaders));

test('in production it is off: no rule is read, not even a malformed one', async () => {
  setEnv('NODE_ENV', 'production');
  const url = await service({ faults: { '* /**': 'none/503' } }, echo);
  const answer = await send(url, { monkey_GET: 'none/500', 'x-monkey': 'nonsense' });
  expect([answer.status, answer.body]).toEqual([200, '{}']);
});

test('on in production with no secret, it warns once', async () => {
  const run = (options) =>
    node(`for (const n of [1, 2]) require('express-api-monkey')(${options})`, { env: { NODE_ENV: 'production' } });
  expect((await run('{ enabled: true }')).stderr.match(/no secret/g)).toHaveLength(1);
  expect((await run("{ enabled: true, secret: 's' }")).stderr).toBe('');
});

test('maxDelay refuses a longer delay', async () => {
  const url = await service({ maxDelay: 10 });
  expect((await send(url, { monkey: '10/503' })).status).toBe(503);
  expect((await send(url, { monkey: '5-11/503' })).status).toBe(400);
});

test('with a secret, rules need it and other requests do not', async () => {
  const url = await service({ secret: 'sesame' });
  for (const rule of [{ monkey: 'none/503' }, { 'x-monkey': 'typo' }, { baggage: 'monkey=PUT%20/a%201' }]) {
    for (const secret of [{}, { 'x-monkey-secret': 'sesam' }]) {
      const answer = await send(url, { ...rule, ...secret });
      expect([answer.status, JSON.parse(answer.body).header]).toEqual([403, 'x-monkey-secret']);
      expect(JSON.stringify(answer)).not.toContain('sesam');
    }
  }
  expect((await send(url, { monkey: 'none/503', 'x-monkey-secret': 'sesame' })).status).toBe(503);
  expect((await send(url, { monkey_note: 'hello', baggage: 'a=b' })).status).toBe(200);
});

test('onFault gets each fault, and one that throws or rejects only warns', async () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation();
  const onFault = jest
    .fn()
    .mockRejectedValueOnce(new Error('later'))
    .mockImplementationOnce(() => JSON.parse('{'));
  const url = await service({ service: 'job', onFault });
  for (const path of ['/a?b', '/c'])
    expect((await send(url + path, { 'x-monkey': 'GET /:x 2/503;after' })).status).toBe(503);
  expect(onFault.mock.calls[0][0]).toMatchObject({
    service: 'job',
    method: 'GET',
    path: '/a',
    rule: 'GET /:x 2/503;after',
    delay: 2,
    fault: 503,
    after: true,
  });
  expect(warn.mock.calls.map(([line]) => /onFault threw/.test(line))).toEqual([true, true]);
});

describe('maxActive', () => {
  const probe = async (url) => (await send(url, { monkey: '1/none' })).status;

  test.each(['500s/none', '500s/503', 'none/hang', '500s/none;after', 'none/none;rate=1', 'none/hang;after'])(
    'a request waiting in %s holds a slot until its client leaves',
    async (directive) => {
      const onFault = jest.fn();
      const url = await service({ maxActive: 1, onFault }, (app) => app.use((req, res) => res.send('x'.repeat(1000))));
      const { socket } = connect(url);
      socket.write(rawRequest('GET /', `monkey: ${directive}`));
      await until(() => onFault.mock.calls.length === 1);
      const refused = await send(url, { monkey: '1/none' });
      expect([refused.status, refused.headers['x-monkey-applied']]).toEqual([429, undefined]);
      expect(refused.headers['x-monkey-error']).toContain('maxActive');
      expect((await send(url)).status).toBe(200);
      socket.destroy();
      await until(async () => (await probe(url)) === 200);
    },
  );

  test.each(['1/none', '1/503', '1/reset', '1/close', '1/garbage', '1/truncate', '1/503;after', '1/reset;after'])(
    'the slot of %s comes back, also if the handler throws',
    async (directive) => {
      const url = await service({ maxActive: 1 }, (app) =>
        app.get('/', (req, res) => res.end()).get('/throw', () => JSON.parse('{')),
      );
      for (const path of ['/', '/throw']) {
        await until(async () => (await send(url + path, { monkey: directive })).status !== 429);
      }
      await until(async () => (await probe(url)) !== 429);
      expect((await send(url)).status).toBe(200);
    },
  );

  test('the slots of pipelined requests come back too', async () => {
    const onFault = jest.fn();
    const url = await service({ maxActive: 2, onFault });
    const { socket } = connect(url);
    socket.write(rawRequest('GET /', 'monkey: none/hang').repeat(2));
    await until(() => onFault.mock.calls.length === 2);
    socket.destroy();
    await until(async () => (await probe(url)) === 200);
    const both = await Promise.all([1, 2].map(() => send(url, { monkey: '50/none' })));
    expect(both.map((answer) => answer.status)).toEqual([200, 200]);
  });

  test('delays whose clients have left cannot pile up: the oldest ends early', async () => {
    const [onFault, handled] = [jest.fn(), []];
    const url = await service({ maxActive: 2, onFault }, (app) => app.use((req) => handled.push(req.path)));
    for (const count of [1, 2, 3]) {
      const { socket, closed } = connect(url);
      socket.write(rawRequest(`GET /${count}`, 'monkey: 500s/none'));
      await until(() => onFault.mock.calls.length === count);
      socket.end();
      await closed;
    }
    await until(() => handled.length > 0);
    expect(handled).toEqual(['/1']);
  });
});

test.each([
  [{ enabled: 'false' }, 'enabled must be true or false'],
  [{ secret: '' }, 'secret must be'],
  [{ maxDelay: -1 }, 'maxDelay must be'],
  [{ maxDelay: NaN }, 'maxDelay must be'],
  [{ maxActive: 0.5 }, 'maxActive must be'],
  [{ forward: 'jobs' }, 'forward must be'],
  [{ forward: ['jobs/path'] }, 'forward must be'],
  [{ forward: ['*'] }, 'forward must be'],
  [{ fault: {} }, "unknown option 'fault'"],
  [{ faults: { 'GET /a': 'none/rest' } }, "faults['GET /a']: 'rest' is not a fault"],
  [{ faults: { '/a': '1' } }, 'not an HTTP method'],
  [{ faults: { 'GET /a': '11' }, maxDelay: 10 }, 'longer than maxDelay'],
  [null, 'the options must be an object'],
  [{ httpVersion: '1.1' }, 'app.use(apiMonkey())'],
])('the options %j throw at start-up', (options, message) => {
  expect(() => apiMonkey(options)).toThrow(message);
});

test.each([{ DEBUG: 'express:x,api-monkey' }, { NODE_DEBUG: 'api-monkey' }])('%j says why rules fire', async (env) => {
  const { stderr } = await node(
    `const monkey = require('express-api-monkey')({ secret: 'sesame' });
    const server = require('node:http').createServer((req, res) => monkey(req, res, () => res.end()));
    server.listen(0, '127.0.0.1', async () => {
      const headers = { 'x-monkey': 'PUT /a 1, GET /b 1, GET /a 1;skip=1, GET /a 1', 'x-monkey-secret': 'sesame' };
      await fetch('http://127.0.0.1:' + server.address().port + '/a', { headers });
      server.close();
    });`,
    { env },
  );
  expect(stderr.trim().split('\n')).toEqual([
    'api-monkey GET /a: "PUT /a 1" does not fire: the method differs',
    'api-monkey GET /a: "GET /b 1" does not fire: the path differs',
    'api-monkey GET /a: "GET /a 1;skip=1" does not fire: this is match 1, within skip=1',
    'api-monkey GET /a: "GET /a 1" fires',
  ]);
});

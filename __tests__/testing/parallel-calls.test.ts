import { randomUUID } from 'node:crypto';
import express from 'express';
import { apiMonkey } from 'express-api-monkey';
import { startProxy } from 'express-api-monkey/proxy';
import { explore, monkey, scenario } from 'express-api-monkey/testing';
import { call } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { serve } from '../helpers/servers';
import { PATIENCE } from '../helpers/waiting';
import { expectReplays, reportOf, settle } from './exploring';

const json = (data) => ({ body: JSON.stringify(data), type: 'application/json' });
let rpcId = 0;

const HOSTS = {
  'before a parser': (app) => serve(express().use(apiMonkey(), express.json(), app)),
  'after a parser': (app) => serve(express().use(express.json(), express.urlencoded(), apiMonkey(), app)),
  async 'behind the proxy'(app) {
    const proxy = await startProxy({ target: await serve(express().use(app)) });
    afterTest(() => proxy.close());
    return proxy.url;
  },
};

/** One actor sends two calls at once. Which of them leaves first changes from run to run, with no period of two. */
async function twoCalls(requestFor, host = 'before a parser') {
  let [log, runs] = [[], 0];
  const url = await HOSTS[host]((req, res) => (log.push(req.headers['x-trace']), res.end()));
  const send = (which, headers, state) => {
    const { path = '/api', body, type, own } = requestFor(which, state);
    const all = { ...headers, ...own, 'x-trace': which, ...(type && { 'content-type': type }) };
    return call(url + path, all, body ? 'POST' : 'GET', body);
  };
  return {
    setup: () => ((log = []), { debit: randomUUID(), check: randomUUID() }),
    actors: {
      A: (headers, state) => {
        const names = runs++ % 3 === 0 ? ['debit', 'check'] : ['check', 'debit'];
        return Promise.all(names.map((which) => send(which, headers, state)));
      },
    },
    log: () => log,
    timeout: PATIENCE,
    settle,
  };
}

function multipart(which) {
  const body = new FormData();
  body.set('id', randomUUID());
  body.set('action', which);
  return { body };
}

const deep = (which) => json(Array.from({ length: 15 }).reduce((inner) => ({ inner }), which));

const graphql = (which) =>
  json({
    query: `mutation Do_${which}($id: ID = "}") { done: ${which}(id: $id) { ok } }`,
    variables: { id: randomUUID() },
  });

test.each<[string, (which, state) => object, string | RegExp, string?]>(
  [
    ['the query', (which) => ({ path: `/api?nonce=${randomUUID()}&do=${which}` }), 'GET /api?do=debit'],
    ['a GraphQL operation', graphql, 'POST /api Do_debit'],
    ['a GraphQL operation', graphql, 'POST /api Do_debit', 'after a parser'],
    ['a GraphQL operation', graphql, 'POST /api Do_debit', 'behind the proxy'],
    ['the root field', (which) => json({ query: `# {x}\n{ ${which}(id: "${randomUUID()}") }` }), 'POST /api debit'],
    [
      'a variable',
      (which) => json({ operationName: 'Do', query: 'mutation Do { do }', variables: { at: Date.now(), which } }),
      'POST /api Do variables.which=debit',
    ],
    [
      'a JSON-RPC method',
      (which) => json({ jsonrpc: '2.0', id: rpcId++, method: `bank.${which}` }),
      'POST /api bank.debit',
    ],
    ['an id of the state', (which, state) => json({ ref: randomUUID(), to: [state[which]] }), 'POST /api to.0=:$debit'],
    ['a field that one lacks', (which) => json(which === 'debit' ? {} : { dry: true }), 'POST /api dry='],
    ['a form', (which) => ({ body: new URLSearchParams({ id: randomUUID(), which }) }), 'POST /api which=debit'],
    ['a word of XML', (which) => ({ body: `<a id="${randomUUID()}"><${which}/></a>` }), 'POST /api body.3=debit'],
    ['a part', multipart, /^POST \/api body\.\d+=debit$/],
    ['a password', (which) => json({ password: which }), /^POST \/api password=~[\da-f]{8}$/],
    [
      'a header',
      (which) => ({ own: { 'X-Tenant': which, 'X-Request-Id': randomUUID() } }),
      /^GET \/api header.x-tenant=~[\da-f]{8}$/,
    ],
    ['a deep value', deep, /^POST \/api body=~/],
    ['a deep value', deep, /^POST \/api body=~/, 'after a parser'],
    ['a value with a long name', (which) => json({ ['n'.repeat(120)]: { which, same: 1 } }), /^POST \/api body=~/],
    ['the end of a long body', (which) => json({ pad: 'x'.repeat(90_000), which }), 'POST /api which=debit'],
  ].map((row) => [...row, 'before a parser'].slice(0, 4)) as never,
)('calls that differ in %s are both tried first, and the order replays (%#)', async (_name, requestFor, step, host) => {
  const { log, ...calls } = await twoCalls(requestFor, host);
  const race = { ...calls, check: () => expect(log()).toEqual(['check', 'debit']) };
  const report = await reportOf({ ...race, all: true });
  expect([report.runs, report.complete, report.blindSpots, report.failures.length]).toEqual([2, true, undefined, 1]);
  expect(report.failures[0].order[0].replace('A: ', '')).toEqual(
    typeof step === 'string' ? step : expect.stringMatching(step),
  );
  await expectReplays(race, report.failures[0], 3);
});

test.each([
  ['a value that only looks fresh', (which) => json({ sku: `${which}-1234` }), 'A: POST /api sku=debit-1234'],
  ['no value that is fresh', () => json({ sku: randomUUID() }), 'A: POST /api'],
  [
    'a word rather than a random one',
    (which) => json({ a: which[0] + randomUUID().replace(/\d/g, 'x'), which }),
    'A: POST /api which=debit',
  ],
])('with no earlier run to compare with, the order names %s', async (_name, requestFor, step) => {
  const { log, ...calls } = await twoCalls(requestFor);
  const { runs, failures } = await reportOf({ ...calls, check: () => log().length === 0 });
  expect([runs, failures[0].order]).toEqual([1, expect.arrayContaining([step])]);
});

test('calls that differ only in fresh values are a blind spot', async () => {
  const { log, ...race } = await twoCalls(() => json({ id: randomUUID() }));
  const write = jest.spyOn(process.stderr, 'write').mockReturnValue(true);
  const { blindSpots } = await explore(race).finally(() => write.mockRestore());
  expect([log().length, blindSpots]).toEqual([
    2,
    [expect.stringContaining('parallel calls to "POST /api" differ only')],
  ]);
});

test('a step names a header by its value', async () => {
  const { log, ...race } = await twoCalls((which) => ({ own: { 'x-tenant': which } }));
  await scenario({ ...race, faults: { 'A: GET /api header.x-tenant=debit': 'none/503' } });
  expect(log()).toEqual(['check']);
});

test('a fault aims at an operation, from a scenario, from a rule and from inject', async () => {
  const { log, ...race } = await twoCalls(graphql);
  const { trace } = await scenario({ ...race, faults: { 'A: POST /api debit': 'none/503' } });
  expect(log()).toEqual(['check']);
  expect(trace.find(({ fault }) => fault)).toMatchObject({ operation: 'Do_debit', status: 503 });

  race.setup();
  await race.actors.A(monkey({ 'POST /api do_check': 'none/503' }), {});
  expect(log()).toEqual(['debit']);

  const front = await serve(
    express().use(apiMonkey(), (req, res) => race.actors.A(req.monkeyHeaders, {}).then(() => res.end())),
  );
  const { failures } = await reportOf({
    ...race,
    actors: { A: (headers) => call(front, headers) },
    inject: ['POST /api check none/503'],
    check: () => expect(log()).toHaveLength(2),
  });
  expect(failures[0].faults).toEqual({ 'A: POST /api Do_check': 'none/503' });
});

test('a rule finds its operation in a batch, in a GET and among several in one document', async () => {
  const url = await HOSTS['before a parser']((req, res) => res.end());
  const status = async (path, data?) =>
    (await call(url + path, monkey({ '* / pay': 'none/503' }), data ? 'POST' : 'GET', JSON.stringify(data))).status;
  const query = 'fragment F on T { pay } query Look { ...F look { pay } } mutation Both { log pay }';
  expect([
    await status('/', [{ query: '{ look }' }, { jsonrpc: '2.0', method: 'pay' }]),
    await status('/?query={pay}'),
    await status('/?operationName=Pay&extensions={}'),
    await status('/', { query, operationName: 'Both' }),
    await status('/', { query, operationName: 'Look' }),
    await status('/', { query: 'pay', method: 'pay' }),
    await status('/'),
  ]).toEqual([503, 503, 503, 503, 200, 200, 200]);
});

test('a step with a malformed field is refused', async () => {
  await expect(scenario({ actors: { A: () => 1 }, order: ['A: POST /api pay now'] })).rejects.toThrow(
    `'now' is not a field, a "=" and a value`,
  );
});

// Checked by strict TypeScript against the installed package, as both .cts and .mts.
import http from 'node:http';
import express from 'express';
import apiMonkey, { apiMonkey as named, checkpoint, monkeyHeaders, type MonkeyOptions } from 'express-api-monkey';
import { startProxy } from 'express-api-monkey/proxy';
import Stub, { Stub as NamedStub, type StubOptions } from 'express-api-monkey/stub';
import { explore, monkey, scenario, type ExploreError } from 'express-api-monkey/testing';

const options: MonkeyOptions = { forward: (url) => url.port === '80', onFault: (event) => event.delay.toFixed() };
const app = express();
app.use(apiMonkey(), named(options));
app.get('/', async (req, res) => {
  const headers: Record<string, string> = req.monkeyHeaders;
  await checkpoint('read');
  res.json(await fetch('http://127.0.0.1', { headers: { ...headers, ...monkeyHeaders() } }));
});
http.createServer((req, res) => apiMonkey()(req, res, () => res.end(req.monkeyHeaders['x-monkey'])));

// @ts-expect-error a delay is a number
apiMonkey({ maxDelay: '1s' });

export async function typedFromTheActors(): Promise<unknown> {
  const { results, state, trace } = await scenario({
    setup: async () => ({ id: 7 }),
    actors: {
      A: (headers, { id }) => fetch(`http://127.0.0.1/${id.toFixed()}`, { headers }),
      B: async () => monkey({ 'GET /': '1/none' })['x-monkey']?.length,
    },
    check: ({ results, state }) => results.A.status + state.id,
    teardown: ({ id }) => id.toFixed(),
  });
  // @ts-expect-error there is no such actor
  void results.C;
  // @ts-expect-error a response has no such field
  void results.A.id;
  // @ts-expect-error the id is a number
  void state.id.length;
  return explore({
    actors: { A: (headers) => fetch('http://127.0.0.1', { headers }) },
    // @ts-expect-error the status is a number
    observe: (outcome) => outcome.results.A.status.length + results.B + trace.length,
  }).catch((error: ExploreError) => error.report.failures[0]?.order);
}

export async function stubs(options: StubOptions): Promise<void> {
  const backend: Stub = new Stub({ ...options, default: (req, res) => res.end(req.url) });
  const same: NamedStub = backend;
  backend.on('no match', (request, misses) => request.path + misses[0]?.reasons.join());
  backend.stub
    .post('/a', (body) => body.id === 1)
    .query({ id: [1, /2/] })
    .reply(201, function (path, body) {
      return { path, id: body.id, host: this.req.headers.host };
    })
    .get(/b/)
    .reply(async (path) => [200, path, { 'x-a': (req) => req.method }])
    .put('/c')
    .reply(200, (path, body, callback) => callback(null, { path, body }))
    .get('/d')
    .reply(200, { value: 4 }, new Map([['a', 'b']]));
  // @ts-expect-error a delay is a number
  same.stub.get('/').delay('1s');
  await (await startProxy({ target: backend.url, service: 'job' })).close();
}

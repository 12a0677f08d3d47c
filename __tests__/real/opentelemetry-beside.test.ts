// OpenTelemetry in the same service as the middleware.
import { join } from 'node:path';
import { scenario } from 'express-api-monkey/testing';
import { call, routes } from '../helpers/chains';
import { launch } from '../helpers/processes';
import { serve } from '../helpers/servers';
import { PATIENCE } from '../helpers/waiting';

const run = (file, ...args) =>
  launch(process.execPath, [join(__dirname, 'services', file), ...args], /http:\/\/[\d.]+:\d+/);
const baggage = `tenant=7,monkey=${encodeURIComponent('GET /b none/503;times=2')};ttl=3`;
const post = (url, headers) => call(url, { ...headers, 'content-type': 'application/json' }, 'POST', '{}');

let onlyTraced;
beforeAll(async () => (onlyTraced = await run('traced.js', '')));
afterAll(() => onlyTraced.stop());

describe.each([
  ['http', 'opentelemetry'],
  ['undici', 'opentelemetry'],
  ['http and undici', 'opentelemetry'],
  ['http and undici', 'middleware'],
])('with its hooks for %s, and the %s set up first', (hooks, first) => {
  let front;
  beforeAll(async () => (front = await run('traced-monkey.js', hooks, first)));
  afterAll(() => front.stop());

  // Only the http hook reads a request's baggage, and each hook writes it for its own clients.
  const traces = (client) => hooks.includes('http') && (client === 'http' || hooks.includes('undici'));
  const mixes = ['on', 'by-hand', 'off']
    .flatMap((forward) => ['fetch', 'http'].map((client) => [forward, client]))
    .filter(([forward, client]) => forward !== 'off' || traces(client))
    .flatMap((mix) => ['the middleware', 'only OpenTelemetry'].map((next) => [...mix, next]));

  test.each(mixes)('forward %s, %s, and a next hop with %s', async (forward, client, next) => {
    const handled = [];
    const back = await routes('back', { 'GET /b': (req) => void handled.push(req) });
    const target = next === 'the middleware' ? `${back}/b` : `${onlyTraced.match}/b?to=${back}`;
    const url = `${front.match}/${forward}/${client}/a?url=${encodeURIComponent(target)}`;

    for (let chain = 0; chain < 2; chain++) expect((await post(url, { baggage })).text).toBe('[503,503,200]');
    if (traces(client)) expect(handled[0].headers.baggage).toContain('tenant=7');
    if (forward !== 'by-hand') expect(handled[0].headers.baggage.match(/monkey=/g)).toHaveLength(1);

    const actor = (headers) => post(url, headers);
    const order = ['A: POST /**', 'B: POST /**', 'B: GET /b', 'A: GET /b'];
    const { trace } = await scenario({ actors: { A: actor, B: actor }, order, timeout: PATIENCE });
    const inner = trace.filter((step) => step.service === 'back');
    expect(inner.map((step) => step.actor + trace[step.parent].actor)).toEqual(['BB', 'AA']);
  });

  test.each(['fetch', 'http'])('%s: a host that forward does not allow gets none of our members', async (client) => {
    const seen = [];
    const back = await serve((req, res) => res.end(void seen.push(req.headers.baggage)));
    await post(`${front.match}/elsewhere/${client}/a?url=${back}`, { baggage });
    expect(seen).toEqual([traces(client) ? 'tenant=7' : undefined]);
  });
});

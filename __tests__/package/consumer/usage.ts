// Checked by strict TypeScript against the installed package, as both .cts and .mts.
import http from 'node:http';
import express from 'express';
import apiMonkey, { apiMonkey as named, checkpoint, monkeyHeaders, type MonkeyOptions } from 'express-api-monkey';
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

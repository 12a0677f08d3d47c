// Checked by strict TypeScript against the installed package, as both .cts and .mts.
import http from 'node:http';
import express from 'express';
import apiMonkey, { apiMonkey as named, monkeyHeaders, type MonkeyOptions } from 'express-api-monkey';

const options: MonkeyOptions = { forward: (url) => url.port === '80', onFault: (event) => event.delay.toFixed() };
const app = express();
app.use(apiMonkey(), named(options));
app.get('/', async (req, res) => {
  const headers: Record<string, string> = req.monkeyHeaders;
  res.json(await fetch('http://127.0.0.1', { headers: { ...headers, ...monkeyHeaders() } }));
});
http.createServer((req, res) => apiMonkey()(req, res, () => res.end(req.monkeyHeaders['x-monkey'])));

// @ts-expect-error a delay is a number
apiMonkey({ maxDelay: '1s' });

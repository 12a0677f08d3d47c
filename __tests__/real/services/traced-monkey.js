// Services that run both OpenTelemetry and the middleware. The arguments name the instrumentations, and which of the
// two is set up first. A request to /<forward>/<client>/a calls the URL in its query, up to five times until it gets 200.
const [hooks, first] = process.argv.slice(2);

function startOpenTelemetry() {
  const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
  const { UndiciInstrumentation } = require('@opentelemetry/instrumentation-undici');
  new (require('@opentelemetry/sdk-trace-node').NodeTracerProvider)().register();
  require('@opentelemetry/instrumentation').registerInstrumentations({
    instrumentations: [
      ...(hooks.includes('http') ? [new HttpInstrumentation()] : []),
      ...(hooks.includes('undici') ? [new UndiciInstrumentation()] : []),
    ],
  });
}

if (first === 'opentelemetry') startOpenTelemetry();
const apiMonkey = require('express-api-monkey');
const MONKEYS = {
  on: apiMonkey({ forward: true }),
  off: apiMonkey(),
  'by-hand': apiMonkey(),
  elsewhere: apiMonkey({ forward: ['jobs.test'] }),
};
if (first !== 'opentelemetry') startOpenTelemetry();

const http = require('node:http');
const express = require('express');

const CLIENTS = {
  fetch: (url, headers) => fetch(url, { headers }).then((answer) => answer.text().then(() => answer.status)),
  http: (url, headers) =>
    new Promise((done) => http.get(url, { headers }, (answer) => done(answer.resume().statusCode))),
};

const app = express();
for (const [forward, monkey] of Object.entries(MONKEYS)) {
  // The body parser goes on from a listener, which OpenTelemetry has bound to its own context.
  app.all(`/${forward}/:client/a`, monkey, express.json(), async (req, res) => {
    const statuses = [];
    do statuses.push(await CLIENTS[req.params.client](req.query.url, forward === 'by-hand' ? req.monkeyHeaders : {}));
    while (statuses.at(-1) !== 200 && statuses.length < 5);
    res.json(statuses);
  });
}
const server = app.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));

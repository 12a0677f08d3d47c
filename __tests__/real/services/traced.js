// A service that knows nothing of us. It runs OpenTelemetry, and calls the same path at the URL in its argument,
// or else in the query.
const { registerInstrumentations } = require('@opentelemetry/instrumentation');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const { NodeTracerProvider } = require('@opentelemetry/sdk-trace-node');

new NodeTracerProvider().register();
registerInstrumentations({ instrumentations: [new HttpInstrumentation()] });

const http = require('node:http');

const server = http.createServer((req, res) => {
  const to = process.argv[2] || new URL(req.url, 'http://a').searchParams.get('to');
  http
    .get(to + req.url, { agent: false }, (answer) => answer.pipe(res.writeHead(answer.statusCode)))
    .on('error', () => res.writeHead(502).end());
});
server.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));

// A service on pg with OpenTelemetry's hooks. Arguments: whether they go on `before` or `after` ours, and the database.
const { trace } = require('@opentelemetry/api');
const { PgInstrumentation } = require('@opentelemetry/instrumentation-pg');
const { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace-node');
const express = require('express');
const { apiMonkey } = require('express-api-monkey');

const [when, connectionString] = process.argv.slice(2);
const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
const instrumentation = new PgInstrumentation();
const pool = new (require('pg').Pool)({ connectionString, max: 2 });
if (when === 'after') instrumentation.disable();
const app = express().use(apiMonkey({ stores: true }));
instrumentation.enable();

app.get('/', (req, res) =>
  trace.getTracer('shop').startActiveSpan(req.query.who, async (span) => {
    const { rows } = await pool.query('select free from seats where id = 1');
    const client = await pool.connect();
    if (rows[0].free > 0) await client.query('update seats set free = free - 1 where id = 1');
    client.release();
    span.end();
    res.json(null);
  }),
);

/** The spans of the app's queries since the last call, each as its parent's name and its verb. */
app.get('/spans', (req, res) => {
  const spans = exporter.getFinishedSpans();
  exporter.reset();
  const parentOf = (span) => spans.find((one) => one.spanContext().spanId === span.parentSpanContext?.spanId);
  const textOf = ({ attributes }) => attributes['db.query.text'] ?? attributes['db.statement'] ?? '';
  const ours = spans.filter((span) => textOf(span).includes('seats'));
  res.json(ours.map((span) => `${parentOf(span)?.name} ${textOf(span).split(' ')[0]}`));
});

const server = app.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));

import { join } from 'node:path';
import { scenario } from 'express-api-monkey/testing';
import { call, onward, routes, visitors } from '../helpers/chains';
import { start } from '../helpers/processes';

/** front → a service with nothing but OpenTelemetry → back. The front tries up to three times. */
async function chain() {
  const handled = [];
  const back = await routes('back', { 'GET /stock': (req) => void handled.push(req) });
  const { match: middle } = await start(process.execPath, [join(__dirname, 'services/traced.js'), back]);
  const tries = [];
  const front = await routes('front', {
    'GET /order': async (req) => {
      do tries.push((await onward(req, `${middle}/stock`)).status);
      while (tries.at(-1) !== 200 && tries.length < 3);
    },
  });
  return { url: `${front}/order`, handled, tries };
}

const baggage = (rules) => ({ baggage: `tenant=7,monkey=${encodeURIComponent(rules)}` });

test('a rule in baggage passes the service, and one in x-monkey does not', async () => {
  const [inBaggage, inHeader] = [await chain(), await chain()];
  await call(inBaggage.url, baggage('GET /other 1, GET /stock none/418;body=a%2Cb'));
  await call(inHeader.url, { 'x-monkey': 'GET /stock none/418' });
  expect([inBaggage.tries, inHeader.tries]).toEqual([[418, 418, 418], [200]]);
  expect(inHeader.handled[0].headers.traceparent).toMatch(/^00-/);
});

test('each call chain keeps its own count', async () => {
  const { url, tries } = await chain();
  for (let round = 0; round < 2; round++) {
    await call(url, baggage('GET /stock none/503;times=2'));
    expect(tries.splice(0)).toEqual([503, 503, 200]);
  }
});

test.each(['AB', 'BA'])('a scenario fixes the order %s behind it', async (names) => {
  const { url, handled } = await chain();
  const order = [...names].map((name) => `${name}: GET /stock`);
  const { trace } = await scenario({ ...visitors(url), order });
  expect(handled.map((req) => req.query.who).join('')).toBe(names);
  expect(trace.filter((step) => step.service === 'back').map((step) => trace[step.parent].service)).toEqual([
    'front',
    'front',
  ]);
});

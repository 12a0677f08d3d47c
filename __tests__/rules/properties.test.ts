import fc from 'fast-check';
import { match } from 'path-to-regexp';
import { keepAlive, send } from '../helpers/clients';
import { service } from '../helpers/servers';

const anyHeaderText = fc.string({
  unit: fc.oneof(fc.integer({ min: 0x20, max: 0x7e }), fc.integer({ min: 0x80, max: 0xff })).map(String.fromCharCode),
});
const piece = fc.constantFrom(
  ...[
    'none',
    'true',
    '503',
    '99',
    '1',
    '0.5',
    's',
    'ms',
    '-',
    '/',
    '/',
    ';',
    ',',
    '=',
    ' ',
    '%',
    '%2C',
    '%FF',
    '%0D%0A',
  ],
  ...['after', 'times=', 'skip=', 'p=', 'seed=', 'body=', 'service=', 'retry-after=', '__proto__', 'none/503;'],
  ...['GET ', '* ', 'GET / ', '/job', ':id', '*', '**', '{', '}', '(', '\\', '"', '?'],
);
const soup = fc
  .array(fc.oneof({ arbitrary: piece, weight: 9 }, anyHeaderText), { maxLength: 8 })
  .map((parts) => parts.join(''));
const text = fc.oneof(
  soup,
  fc.tuple(fc.constantFrom('none/503;', 'GET / none/503;', 'GET /'), soup).map((p) => p.join('')),
);

test.each([
  ['a name header', (value) => ({ monkey_GET: value })],
  ['x-monkey', (value) => ({ 'x-monkey': value })],
  ['encoded baggage', (value) => ({ baggage: `a=b,monkey=${encodeURIComponent(value)}` })],
  ['raw baggage', (value) => ({ baggage: `monkey=${value}` })],
])('any value in %s is obeyed or refused with 400', async (_name, carry) => {
  const url = await service({ maxDelay: 20 });
  const agent = keepAlive();
  const outcomes = new Set();
  const property = fc.asyncProperty(text, async (value) => {
    const { status, headers, body, error } = await send(url, carry(value), { agent });
    expect(error).toBeUndefined();
    if (headers['x-monkey-error']) {
      expect([status, Object.keys(JSON.parse(body))]).toEqual([400, ['error', 'header', 'cause', 'example']]);
    } else if (!headers['x-monkey-applied']) expect([status, body]).toEqual([200, 'ok']);
    outcomes.add(headers['x-monkey-error'] ? 'refused' : headers['x-monkey-applied'] ? 'fired' : 'passed');
  });
  await fc.assert(property, { seed: 3, numRuns: 1500 });
  expect([...outcomes].sort()).toEqual(['fired', 'passed', 'refused']);
});

test('the three carriers give one directive the same meaning', async () => {
  const url = await service();
  const agent = keepAlive();
  const parts = fc.record({
    status: fc.integer({ min: 400, max: 999 }),
    body: fc.string({ unit: 'grapheme' }),
    wait: fc.nat(),
  });
  const property = fc.asyncProperty(parts, async ({ status, body, wait }) => {
    const directive = `none/${status};body=${encodeURIComponent(body)};retry-after=${wait}`;
    const rule = `GET /job ${directive}`;
    for (const headers of [
      { monkey_GET_job: directive },
      { 'x-monkey': rule },
      { baggage: `monkey=${encodeURIComponent(rule)}` },
      { baggage: String(new URLSearchParams({ monkey: rule })) },
    ]) {
      const answer = await send(`${url}/job`, headers, { agent });
      expect([answer.status, answer.body, answer.headers['retry-after']]).toEqual([status, body, String(wait)]);
    }
  });
  await fc.assert(property, { seed: 4, numRuns: 200 });
});

test("patterns match the paths that path-to-regexp's own expressions match", async () => {
  const url = await service();
  const agent = keepAlive();
  const parts = fc.constantFrom('/a', '/B', '/:p', '/:p', '/:p.json', '/a-:p', '{/:p}', '{/a}', '/a{.:ext}');
  const patterns = fc.tuple(
    fc.array(parts, { maxLength: 2 }),
    fc.constantFrom('/a', '/:q', '/*rest', '{/*rest}', '/*rest/b'),
  );
  const paths = fc.array(fc.constantFrom('a', 'a', 'A', 'b', 'a.json', 'a-b', ''), { minLength: 1, maxLength: 4 });
  let hits = 0;
  const property = fc.asyncProperty(patterns, paths, async ([first, last], segments) => {
    const [pattern, path] = [first.join('') + last, `/${segments.join('/')}`];
    const { status } = await send(url, { 'x-monkey': `GET ${pattern} none/503` }, { agent, path });
    expect(status).toBe(match(pattern)(path) ? 503 : 200);
    if (status === 503) hits++;
  });
  await fc.assert(property, { seed: 5, numRuns: 2000 });
  expect(hits).toBeGreaterThan(200);
});

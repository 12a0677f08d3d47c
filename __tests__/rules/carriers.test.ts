import { send, statuses } from '../helpers/clients';
import { service } from '../helpers/servers';

test.each([
  ['GET /job/:id', '/job/7', true],
  ['get /JOB/:id', '/job/7/?x=1', true],
  ['GET /job/:id/', '/job/7', true],
  ['GET /job/:id', '/job/7/log', false],
  ['GET /job', '/job/7', false],
  ['PUT /job/:id', '/job/7', false],
  ['* /job/*', '/job/7', true],
  ['* /job/*', '/job/7/log', false],
  ['* /*/log', '/job/log', true],
  ['* /job/**', '/job/7/log', true],
  ['* /job/**', '/job', false],
  ['* /**', '/', true],
  ['* *', '/any/thing', true],
  ['GET /', '/', true],
  ['GET /', '/job', false],
  ['GET /a\\:b', '/a:b', true],
  ['GET /t/1,2', '/t/1,2', true],
  ['GET /t/1,2', '/t/1', false],
  ['GET /t/1%2C2', '/t/1,2', true],
  ['GET /t/1\\,2', '/t/1%2c2', true],
  ['PUT /a,b 1,GET /t/:x,:y,', '/t/1,2,', true],
  ['GET /t;v=1,2', '/t;v=1,2', true],
])('x-monkey: %s on GET %s fires: %s', async (route, path, fires) => {
  const { status } = await send((await service()) + path, { 'x-monkey': `${route} none/503` });
  expect(status).toBe(fires ? 503 : 200);
});

test.each([
  ['PUT /job/:id', 'not a method, a path and a directive'],
  ['/job/:id 750 / none', 'not an HTTP method'],
  ['PTU /job 750/none', "'PTU' is not an HTTP method"],
  ['PUT job 750/none', 'must start with "/"'],
  ['PUT /job?x=1 750/none', 'only paths are matched'],
  ['PUT /job/(.*) 750/none', 'not a path pattern'],
  ['PUT /job/: 750/none', 'not a path pattern'],
  ['PUT /caf\xe9 750/none', 'percent-encoded'],
  ['GET / none/none, PUT /job 750/nnoe', "'nnoe' is not a fault"],
])('%s gets 400 in x-monkey and in baggage, with an example that works', async (rule, cause) => {
  const url = await service();
  for (const [header, value] of [
    ['x-monkey', rule],
    ['baggage', `monkey=${encodeURIComponent(rule)}`],
  ]) {
    const answer = await send(url, { [header]: value });
    const body = JSON.parse(answer.body);
    expect([answer.status, body]).toMatchObject([400, { header, cause: expect.stringContaining(cause) }]);
    expect((await send(url, { [header]: body.example.slice(header.length + 2) })).status).toBe(200);
  }
});

test('name headers go first, then x-monkey, then baggage, then the faults option', async () => {
  const url = await service({ faults: { 'GET /': 'none/505' } });
  const headers = Object.entries({
    baggage: 'user=7, monkey = GET%20/%20none/504',
    'x-monkey': 'PUT / none/400, GET / none/503',
    'monkey_**': 'none/501',
    monkey_GET: 'none/502',
  });
  const winners = [];
  for (const dropped of ['monkey_**', 'monkey_GET', 'x-monkey', 'baggage', '']) {
    winners.push((await send(url, Object.fromEntries(headers))).status);
    headers.splice(
      headers.findIndex(([name]) => name === dropped),
      1,
    );
  }
  expect(winners).toEqual([501, 502, 503, 504, 505]);
});

test.each([
  ['the specification', 'GET%20/c%20none/503%3Bbody=1+1'],
  ['form encoding', 'GET+%2Fc+none%2F503%3Bbody%3D1%2B1'],
])('baggage keeps its spaces and plus signs apart, when written by %s', async (_how, value) => {
  const { status, body } = await send(`${await service()}/c`, { baggage: `monkey=${value}` });
  expect([status, body]).toEqual([503, '1+1']);
});

test('x-monkey may be sent twice', async () => {
  expect((await send(await service(), { 'x-monkey': ['PUT / none/400', 'GET / none/503'] })).status).toBe(503);
});

test('req.monkeyHeaders has our headers, and our members of baggage', async () => {
  const url = await service({}, (app) => app.use((req, res) => res.json(req.monkeyHeaders)));
  const ours = { 'x-monkey': 'PUT /a 1', 'x-monkey-id': 'c', 'x-monkey-secret': 's' };
  const answer = await send(url, { ...ours, 'x-other': '1', baggage: 'user=7,monkey=PUT%20/a%201,monkeys=2' });
  expect(JSON.parse(answer.body)).toEqual({ ...ours, baggage: 'monkey=PUT%20/a%201' });
  expect((await send(url, { baggage: 'pet=monkey' })).body).toBe('{}');
});

test('a request may carry 100 rules, and a pattern may have 512 characters', async () => {
  const url = await service();
  const rules = (count) => Array(count).fill('PUT /a 1').join(',');
  const outcome = async (headers) => (await send(url, headers)).headers['x-monkey-error'] ?? 'accepted';
  expect(await outcome({ 'x-monkey': rules(100) })).toBe('accepted');
  expect(await outcome({ 'x-monkey': rules(101) })).toContain('the limit is 100');
  expect(await outcome({ 'x-monkey': rules(100), monkey_PUT: '1' })).toContain('the limit is 100');
  expect(await outcome({ 'x-monkey': `PUT /${'a'.repeat(511)} 1` })).toBe('accepted');
  expect(await outcome({ 'x-monkey': `PUT /${'a'.repeat(512)} 1` })).toContain('the limit is 512');
  expect(await outcome({ [`monkey_PUT_${'a'.repeat(513)}`]: '1' })).toContain('the limit is 512');
});

// A backtracking matcher would not finish any of these.
test.each([
  `${'/*a/a'.repeat(100)}/b`,
  `${'{/a}'.repeat(120)}/b`,
  `${'{/:a}'.repeat(100)}/b`,
  `${'/**'.repeat(160)}/b`,
])('a pattern made to backtrack is answered (%#)', async (pattern) => {
  const headers = { 'x-monkey': Array(15).fill(`GET ${pattern} none/503`).join(',') };
  expect((await send((await service()) + '/a'.repeat(3500), headers)).status).toBe(200);
});

test('members that OpenTelemetry has joined and sent again count once', async () => {
  const rules = ['GET / none/503;times=1', 'GET / none/504;times=1'];
  const baggage = [...rules, rules.join()].map((list) => `monkey=${encodeURIComponent(list)}`).join();
  expect(await statuses(3, await service(), { baggage: `${baggage},monkey-id=one` })).toEqual([503, 504, 200]);
});

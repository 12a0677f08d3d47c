import { send } from '../helpers/clients';
import { service } from '../helpers/servers';

async function applied(value) {
  const events = [];
  const url = await service({ onFault: ({ delay, fault }) => events.push({ delay, fault }) });
  return { answer: await send(`${url}/job`, { monkey_GET_job: value }), events };
}

test.each([
  ['25', 25, 'none'],
  ['25/false', 25, 'none'],
  ['25/None', 25, 'none'],
  ['25 / none', 25, 'none'],
  ['25/', 25, 'none'],
  ['25ms/none', 25, 'none'],
  ['25 MS/none', 25, 'none'],
  ['0.035s/none', 35, 'none'],
  ['1s/none', 1000, 'none'],
  ['none/TRUE', 0, 500],
  ['false/404', 0, 404],
  ['/999', 0, 999],
  ['10/503;', 10, 503],
  [['25/none', '30/503'], 25, 'none'],
  [['25', '30'], 25, 'none'],
  [['none/503', 'nonsense'], 0, 503],
  ['none/503,none/504', 0, 503],
])('%j waits %d ms, then does %s', async (value, delay, fault) => {
  const { answer, events } = await applied(value);
  expect(events).toEqual([{ delay, fault }]);
  expect([answer.status, answer.body]).toEqual(fault === 'none' ? [200, 'ok'] : [fault, '']);
  expect(answer.ms).toBeGreaterThanOrEqual(delay);
  expect(answer.headers['x-monkey-applied']).toMatch(/^monkey_get_job: \S/);
});

test.each(['10-20', '10ms-20ms', '0.01-0.02s', '10-0.02s'])('%s is drawn from 10 to 20 ms', async (range) => {
  const delays = [];
  const url = await service({ onFault: ({ delay }) => delays.push(delay) });
  await Promise.all(Array.from({ length: 40 }, () => send(url, { monkey: `${range}/none` })));
  expect(delays.filter((delay) => delay >= 10 && delay <= 20)).toHaveLength(40);
  expect(new Set(delays).size).toBeGreaterThan(3);
});

test('an empty value does nothing', async () => {
  const { answer, events } = await applied('');
  expect([answer.status, answer.headers['x-monkey-applied'], events]).toEqual([200, undefined, []]);
});

test.each([
  ['none/99', "'99' is not a fault"],
  ['none/100', "'100' is not a fault"],
  ['none/1000', "'1000' is not a fault"],
  ['none/rest', "'rest' is not a fault"],
  ['reset', "'reset' is not a delay"],
  ['-5/none', "'-5' is not a delay"],
  ['1e3/none', "'1e3' is not a delay"],
  ['500-100/none', 'ends before it starts'],
  ['99999999999/none', 'longer than this service'],
  [`${'9'.repeat(400)}/none`, 'longer than this service'],
  ['1,5s/none', 'a comma in a number'],
  ['none/503;p=0,5', 'a comma in a number'],
  ['none/503/after', 'more than one "/"'],
  ['none/503;aftr', "'aftr' is not an option"],
  ['none/503;constructor', 'is not an option'],
  ['none/503;after=no', 'after must be written with no value'],
  ['none/503;times', 'times must be a whole number'],
  ['none/503;times=1;times=2', 'given twice'],
  ['none/503;p=25', 'p must be a number from 0 to 1'],
  ['none/503;seed=1', 'seed needs p'],
  ['none/none;rate=0', 'rate must be'],
  ['none/reset;body=x', 'need a status'],
  ['none/503;body=100%', 'percent-encoded'],
  ['none/503;body={"a":1,"b":2}', '%2C'],
])('%s gets 400', async (value, cause) => {
  const url = await service();
  const answer = await send(`${url}/elsewhere`, { monkey_PUT_job: value });
  expect(answer.status).toBe(400);
  expect(answer.headers['x-monkey-error']).toContain(cause);
  const body = JSON.parse(answer.body);
  expect(body).toMatchObject({ header: 'monkey_put_job', cause: expect.stringContaining(cause) });
  const example = Object.fromEntries([body.example.split(/: (.*)/, 2)]);
  expect((await send(`${url}/elsewhere`, example)).status).toBe(200);
});

test('a misspelt method gets 400, and other monkey_* headers are only handed on', async () => {
  const url = await service({}, (app) => app.use((req, res) => res.json(req.monkeyHeaders)));
  expect((await send(url, { monkey_PTU_job: '750/none' })).headers['x-monkey-error']).toContain("'ptu'");
  const others = { monkey_user: '750', monkey_url: 'http://a/b', monkey_path: '/', monkey_ratio: '1/2' };
  expect(JSON.parse((await send(url, others)).body)).toEqual(others);
});

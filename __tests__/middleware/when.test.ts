import { send, statuses } from '../helpers/clients';
import { service } from '../helpers/servers';

/** A service that calls `target` until it succeeds, and answers with the statuses that it got. */
function retrier(target, pick = (headers) => headers) {
  return service({ service: 'caller' }, (app) =>
    app.use(async (req, res) => {
      const seen = [];
      while (seen.at(-1) !== 200 && seen.length < 9)
        seen.push((await send(`${target}/job`, pick(req.monkeyHeaders))).status);
      res.json(seen);
    }),
  );
}

test('times=2 against a caller that retries gives 503, 503, 200, in each of several chains at once', async () => {
  const url = await retrier(await service());
  const answers = await Promise.all([1, 2, 3].map(() => send(url, { monkey_GET_job: 'none/503;times=2' })));
  expect(answers.map((answer) => answer.body)).toEqual(Array(3).fill('[503,503,200]'));
});

test('the chain id travels in baggage with a rule that does', async () => {
  const url = await retrier(await service(), ({ baggage }) => ({ baggage }));
  const baggage = `monkey=${encodeURIComponent('GET /job none/503;times=2')}`;
  expect((await send(url, { baggage })).body).toBe('[503,503,200]');
});

test.each([
  ['GET / none/503;skip=1', [200, 503, 503, 503]],
  ['GET / none/503;skip=1;times=2', [200, 503, 503, 200]],
  ['GET / none/503;times=0', [200, 200, 200, 200]],
  ['GET / none/503;times=2, GET / none/429;times=1', [503, 503, 429, 200]],
  ['GET / none/503;times=1, GET / none/503;times=1', [503, 503, 200, 200]],
  ['GET / none/503;p=0, GET / none/429;p=1', [429, 429, 429, 429]],
  ['GET / none/503;service=event, GET / none/429;service=JOB', [429, 429, 429, 429]],
])('%s gives %j to a client with its own chain id', async (rules, expected) => {
  const url = await service({ service: 'Job' });
  expect(await statuses(4, url, { 'x-monkey': rules, 'x-monkey-id': 'mine' })).toEqual(expected);
});

test('with no chain id, each request is a chain of its own', async () => {
  expect(await statuses(3, await service(), { monkey: 'none/503;times=1' })).toEqual([503, 503, 503]);
});

test('standing rules count the requests that have no chain together', async () => {
  const url = await service({ faults: { 'GET /': ['none/503;times=2', 'none/429;times=1'] } });
  expect(await statuses(4, url)).toEqual([503, 503, 429, 200]);
  expect(await statuses(1, url, { 'x-monkey-id': 'new' })).toEqual([503]);
});

test('a seed repeats its sequence of rolls, and no seed does not', async () => {
  const rolls = async (options) => statuses(120, await service(), { monkey: `none/503;${options}` });
  const first = await rolls('p=0.25;seed=7');
  expect(Math.abs(first.filter((status) => status === 503).length - 30)).toBeLessThan(12);
  expect(await rolls('p=0.25;seed=7')).toEqual(first);
  expect(await rolls('p=0.25;seed=8')).not.toEqual(first);
  expect(await rolls('p=0.5')).not.toEqual(await rolls('p=0.5'));
});

test('the oldest count is forgotten after 10,000 newer ones', async () => {
  const url = await service();
  const once = { monkey: 'none/503;times=1', 'x-monkey-id': 'old' };
  expect(await statuses(2, url, once)).toEqual([503, 200]);
  await statuses(100, url, { 'x-monkey': Array(100).fill('GET / 1;skip=1').join() });
  expect(await statuses(1, url, once)).toEqual([503]);
});

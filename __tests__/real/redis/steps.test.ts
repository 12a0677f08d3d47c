import { randomUUID } from 'node:crypto';
import { explore, scenario } from 'express-api-monkey/testing';
import { call } from '../../helpers/chains';
import { handling, queriesOf, traced, withRule } from '../../helpers/queries';
import { deferred, failureOf, until } from '../../helpers/waiting';
import { cutter } from '../cutter';
import { startRedis } from '../servers';
import { CLIENTS } from './clients';

let server;
beforeAll(async () => (server = await startRedis()));
afterAll(() => server?.stop());

describe.each(Object.entries(CLIENTS))('%s', (_name, open) => {
  let redis;
  beforeEach(async () => {
    redis = await open(server.url);
    await redis.send('FLUSHALL');
  });

  test('a command, a transaction and a pipeline are one step each', async () => {
    const { value, steps, trace } = await traced(async () => [
      await redis.raw.set('a', 'secret'),
      await redis.multi([
        ['incr', 'b'],
        ['get', 'a'],
      ]),
      await redis.pipeline([
        ['incr', 'c'],
        ['get', 'b'],
      ]),
      await redis.raw.incr('a').catch((error) => error.message),
    ]);
    expect(value).toEqual(['OK', [1, 'secret'], [1, '1'], expect.stringContaining('not an integer')]);
    expect(steps).toEqual(['redis SET a', 'redis MULTI b', 'redis PIPELINE c', 'redis INCR a']);
    expect(trace[0]).toMatchObject({ statement: 'SET a ?', source: expect.stringMatching(/steps\.test\.ts:\d+$/) });
    expect(trace[3]).toMatchObject({ error: expect.stringContaining('not an integer') });
  });

  test('a lost update on a shared connection is found, and replays', async () => {
    const { race } = await handling(async () => redis.raw.set('n', `${Number(await redis.raw.get('n')) + 1}`));
    const options = {
      ...race,
      setup: () => redis.raw.del('n'),
      check: async () => expect(await redis.raw.get('n')).toBe('2'),
    };
    const { report } = await failureOf(explore(options));
    await expect(scenario({ ...options, order: report.failures[0].order })).rejects.toThrow('check failed');
  });

  test('what is sent without waiting keeps its order, and invents no race', async () => {
    const { race, outcomes } = await handling((who) => {
      const manual = [redis.send('MULTI'), redis.send('INCR', 'n'), redis.send('EXEC')];
      return Promise.all([redis.raw.set(who, '1'), redis.raw.get(who), ...manual]);
    });
    const check = () => {
      for (const who of 'AB') expect(outcomes[who].value).toEqual(['OK', '1', 'OK', 'QUEUED', [expect.any(Number)]]);
    };
    const setup = () => redis.send('FLUSHALL');
    await expect(explore({ ...race, setup, check, together: 0 })).resolves.toMatchObject({ complete: true });
  });

  test("a request's own connection: its set-up is no step, and its quit comes last", async () => {
    const { value, steps } = await traced(async () => {
      const { raw } = await open(`${server.url}/3`);
      return Promise.all([raw.set('a', '1'), raw.get('a'), raw.quit()]);
    });
    expect([value, steps]).toEqual([
      ['OK', '1', 'OK'],
      ['redis SET a', 'redis GET a'],
    ]);
  });

  test('a script is one step, whether or not the server has it', async () => {
    const run = await redis.script(`return redis.call('incr', KEYS[1]) -- ${randomUUID()}`);
    const { value, steps } = await traced(async () => [await run('n'), await run('n')]);
    expect([value, steps]).toEqual([
      [1, 2],
      ['redis EVALSHA n', 'redis EVALSHA n'],
    ]);
  });

  test('blocking commands and pub/sub go on working', async () => {
    const [waiter, subscriber] = [await open(server.url), await open(server.url)];
    const message = deferred();
    const { race, outcomes } = await handling(async (who) => {
      if (who === 'B') return [await redis.send('RPUSH', 'q', 'job'), await redis.send('PUBLISH', 'news', 'hello')];
      await subscriber.subscribe('news', message.resolve);
      return [await waiter.send('BLPOP', 'q', '0'), await message.promise];
    });
    const { trace } = await scenario({ ...race, order: ['A: redis BLPOP q (blocks)', 'B: redis RPUSH q'] });
    expect(outcomes.A.value).toEqual([['q', 'job'], 'hello']);
    expect(queriesOf(trace)).toEqual(['redis BLPOP q', 'redis RPUSH q', 'redis PUBLISH news']);
  });

  test('a disconnect ends a blocking command', async () => {
    const { error } = await traced(async () => {
      const own = await open(server.url);
      const waiting = own.send('BLPOP', 'q', '0');
      await Promise.all([
        waiting,
        until(async () => /blocked_clients:1/.test(await redis.raw.info())).then(() => own.raw.disconnect()),
      ]);
    });
    expect(error.message).toMatch(/Connection is closed|Disconnects client/);
  });

  test('a command after the response is a step, and check waits for it', async () => {
    const { race } = await handling(() => void redis.raw.get('a').then(() => redis.raw.set('a', '1')), 'A');
    const { trace } = await scenario({ ...race, check: async () => expect(await redis.raw.get('a')).toBe('1') });
    expect(queriesOf(trace)).toEqual(['redis GET a', 'redis SET a']);
  });

  describe.each(['reset', 'close'] as const)('the fault %s', (fault) => {
    test.each([
      ['a command', (client) => client.raw.set('cut', '1')],
      ['a transaction', (client) => client.multi([['set', 'cut', '1']])],
      ['a pipeline', (client) => client.pipeline([['set', 'cut', '1']])],
    ])('gives %s the error of a connection that is really cut', async (_what, work) => {
      const real = await failureOf(work(await open(await cutter(server.url, /cut/, fault), { reconnects: false })));
      const { error } = await withRule(`redis * cut none/${fault}`, () => work(redis));
      const form = ({ constructor, message, code }) => [constructor.name, message, code];
      expect(form(error)).toEqual(form(real));
      expect(await redis.raw.get('cut')).toBe(null);

      const late = await withRule(`redis * cut none/${fault};after`, () => work(redis));
      expect([form(late.error), await redis.raw.get('cut')]).toEqual([form(real), '1']);
    });
  });

  test('a fault leaves no transaction and no watch open', async () => {
    await withRule('redis SET none/reset', async () => [await redis.send('MULTI'), await redis.send('SET', 'a', '1')]);
    expect(await redis.raw.get('a')).toBe(null);
    await withRule('redis MULTI none/reset', async () => [
      await redis.raw.watch('a'),
      await redis.multi([['get', 'a']]),
    ]);
    await redis.raw.set('a', '2');
    expect(await redis.multi([['get', 'a']])).toEqual(['2']);
  });

  test("a command that hangs does not hold up another request's", async () => {
    const sent = deferred();
    const { url, outcomes } = await handling((who) => {
      sent.resolve();
      return redis.raw.incr(who);
    });
    const gone = new AbortController();
    const headers = { 'x-monkey': 'redis INCR A none/hang' };
    const hung = fetch(`${url}?who=A`, { headers, signal: gone.signal }).catch(() => {});
    await sent.promise;
    await call(`${url}?who=B`, headers);
    expect(outcomes).toEqual({ B: { value: 1 } });
    gone.abort();
    await hung;
  });

  test('a fault shows a cache entry that stays stale', async () => {
    let row;
    const { race } = await handling(() => ((row = 'new'), redis.raw.del('cached')), 'A');
    const { report } = await failureOf(
      explore({
        ...race,
        inject: ['redis none/reset'],
        setup: () => redis.raw.set('cached', (row = 'old')),
        check: async () => expect([null, row]).toContain(await redis.raw.get('cached')),
      }),
    );
    expect(Object.entries(report.failures[0].faults)).toEqual([
      [expect.stringMatching(/^A: redis DEL cached/), 'none/reset'],
    ]);
  });
});

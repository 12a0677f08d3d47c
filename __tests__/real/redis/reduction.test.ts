// The reduction must reach every outcome that running every order does.
import { explore } from 'express-api-monkey/testing';
import fc from 'fast-check';
import { handling } from '../../helpers/queries';
import { SEED } from '../../helpers/seed';
import { startRedis } from '../servers';
import { CLIENTS } from './clients';

let server;
beforeAll(async () => (server = await startRedis()));
afterAll(() => server?.stop());

const send = (line) => (redis) => redis.send(...line.split(' '));

/** Most of these touch a key that is not their first, or that they do not name. */
const ACTIONS = {
  ...Object.fromEntries(
    [
      'GET a',
      'GET b',
      'INCR a',
      'INCR b',
      'DEL a',
      'MGET c b',
      'RENAME a b',
      'COPY a c',
      'EXPIRE b 0',
      'DBSIZE',
      'FLUSHDB',
      'SORT list BY *',
      'SORT list ALPHA GET *',
      'SORT list ALPHA STORE c',
      'WATCH a',
      'UNWATCH',
    ].map((line) => [line, send(line)]),
  ),
  script: (redis) => redis.send('EVAL', "return redis.call('incr', 'b')", '1', 'c'),
  transaction: (redis) => redis.multi([['incr', 'd']]),
  'reading transaction': (redis) => redis.multi([['get', 'd']]),
  pipeline: (redis) =>
    redis.pipeline([
      ['get', 'd'],
      ['incr', 'a'],
    ]),
};

async function searcher() {
  const redis = await CLIENTS['ioredis 6'](server.url);
  let programs;
  const { race, outcomes } = await handling(async (who) => {
    const replies = [];
    for (const name of programs[who]) replies.push(await ACTIONS[name](redis).catch((error) => error.message));
    return replies;
  });
  const setup = () =>
    redis.pipeline([['unwatch'], ['flushall'], ['mset', 'a', '1', 'b', '1'], ['rpush', 'list', 'a', 'b']]);
  return async (given, options) => {
    programs = given;
    const seen = new Set();
    const check = async () =>
      void seen.add(JSON.stringify([outcomes.A, outcomes.B, await redis.raw.mget('a', 'b', 'c', 'd')]));
    const { runs, complete } = await explore({ ...race, setup, check, together: 0, ...options });
    return { seen, runs, complete };
  };
}

test('generated programs have the same outcomes as under exhaustive', async () => {
  const search = await searcher();
  const program = fc.array(fc.constantFrom(...Object.keys(ACTIONS)), { minLength: 2, maxLength: 2 });
  const examples = [
    [{ A: ['WATCH a', 'transaction'], B: ['GET b', 'INCR a'] }],
    [{ A: ['WATCH a', 'INCR a'], B: ['GET b', 'transaction'] }],
    [{ A: ['SORT list BY *', 'SORT list ALPHA GET *'], B: ['INCR a', 'INCR b'] }],
  ] as never;
  await fc.assert(
    fc.asyncProperty(fc.record({ A: program, B: program }), async (programs) => {
      const [all, reduced] = [
        await search(programs, { exhaustive: true }),
        await search(programs, { independent: true }),
      ];
      expect(reduced).toMatchObject({ seen: all.seen, complete: true });
    }),
    { seed: SEED, numRuns: Number(process.env.RUNS ?? 6), examples },
  );
});

test('commands on different keys take fewer runs', async () => {
  const search = await searcher();
  const programs = { A: ['INCR a', 'GET a', 'DEL a'], B: ['INCR b', 'GET b', 'EXPIRE b 0'] };
  expect((await search(programs, {})).runs).toBeLessThan((await search(programs, { exhaustive: true })).runs);
});

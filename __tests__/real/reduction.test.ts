// The reduction against `exhaustive`. For a wider look: PROGRAMS=20 ORDERS=1000 SEED=7 npx jest real/reduction
import { explore, scenario } from 'express-api-monkey/testing';
import fc from 'fast-check';
import pg from 'pg';
import { SEED } from '../helpers/seed';
import { failureOf } from '../helpers/waiting';
import { programs, SCHEMA, SUBJECTS } from './programs/generate';
import { DEADLOCK, serveProgram } from './programs/serve';
import { startPostgres, startRedis } from './servers';

const { PROGRAMS = 1, ORDERS = 130 } = process.env;

let postgres, redis;
beforeAll(async () => {
  [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
  const client = new pg.Client(postgres.url);
  await client.connect();
  await client.query(SCHEMA).finally(() => client.end());
});
afterAll(() => Promise.all([postgres?.stop(), redis?.stop()]));

async function expectNothingLost(program, options = {}) {
  const { race, outcomeOf } = await serveProgram(program, { postgresUrl: postgres.url, redisUrl: redis.url });
  // The service without stores is a blind spot, which each search says.
  jest.spyOn(process.stderr, 'write').mockReturnValue(true);
  async function search(how) {
    const outcomes = new Set<string>();
    const check = async (run) => {
      const outcome = await outcomeOf(run);
      // On a busy machine, PostgreSQL may pick the other victim.
      outcomes.add(outcome.includes(DEADLOCK) ? DEADLOCK : outcome);
    };
    const { reason } = await explore({ ...race, ...options, ...how, check });
    if (!outcomes.has(DEADLOCK)) expect(reason).toBeUndefined();
    return outcomes;
  }
  const all = await search({ exhaustive: true });
  const reduced = await search({});
  // With `independent`, no order with one interruption makes up for what the reduction has missed.
  const bare = JSON.stringify(program).includes('withoutStores') ? reduced : await search({ independent: true });
  expect(reduced).toEqual(all);
  expect(bare).toEqual(all);

  const rarest = [...all].findLast((outcome) => outcome !== DEADLOCK);
  const check = async (run) => (await outcomeOf(run)) !== rarest;
  const [{ order, faults }] = (await failureOf(explore({ ...race, ...options, check }))).report.failures;
  expect(order).not.toEqual([]);
  for (let time = 0; time < 3; time++)
    await expect(scenario({ ...race, order, faults, check })).rejects.toThrow('check failed');
}

const transaction = (...steps) => ({ transaction: 'read committed', steps });
const [LOCK, TRY] = ['select n from a for update', 'select n from a for update nowait'];

test.each([
  ['a read that fails lets go of a lock', [[transaction(LOCK, 'select 1 / n from other')], [TRY, TRY]], 9],
  [
    'a wait for the pool looks like one for a row',
    [
      ['update a set n = 1', 'select n from other', transaction('update a set n = 2')],
      ['select n from a', 'select n from a'],
    ],
    1,
  ],
  [
    'a fault lets go of a lock',
    [[transaction(LOCK, 'select n from other')], [TRY, TRY]],
    9,
    { inject: ['sql SELECT other none/conflict'] },
  ],
])(
  'nothing is lost where %s',
  (_name, actors, poolSize, options = undefined) => expectNothingLost({ actors, poolSize }, options),
  600_000,
);

const generated = SUBJECTS.map((subject, index) =>
  fc.sample(programs(subject, Number(ORDERS)), {
    seed: 100 * SEED + index,
    numRuns: Number(PROGRAMS),
    unbiased: true,
  }),
);

test.each(generated[0].flatMap((_, index) => generated.map((list) => list[index])))(
  'the reduction has every outcome of %j, and its order replays',
  (program) => expectNothingLost(program),
  600_000,
);

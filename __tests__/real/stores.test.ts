import pg from 'pg';
import { createClient } from 'redis';
import { openEvents, openJobs } from '../../demo-services/stores';
import { lostUpdateTests } from '../demo/lost-update';
import { afterTest } from '../helpers/cleanup';
import { FRIDAY, MONDAY } from '../helpers/demo';
import { exec } from '../helpers/processes';
import { startPostgres, startRedis } from './servers';

let postgres, redis, env;
beforeAll(async () => {
  postgres = await startPostgres();
  redis = await startRedis();
  env = { DATABASE_URL: postgres.url, REDIS_URL: redis.url };
});
afterAll(() => Promise.all([postgres?.stop(), redis?.stop()]));

async function openStores() {
  const [events, jobs] = [await openEvents(env), await openJobs(env)];
  afterTest(() => Promise.all([events.close(), jobs.close()]));
  return { events, jobs };
}

describe('in PostgreSQL and Redis', () =>
  lostUpdateTests(openStores, [expect.stringContaining('@event" talked'), expect.stringContaining('@job" talked')]));

test("the demo's lost update is in the two databases", async () => {
  const sql = new pg.Client(env.DATABASE_URL);
  await sql.connect();
  const keys = await createClient({ url: env.REDIS_URL }).connect();
  afterTest(() => Promise.all([sql.end(), keys.close()]));
  await sql.query('drop table if exists api_monkey_demo_events');

  const demo = await exec(process.execPath, ['build/demo-services/demo.js'], { env: { ...process.env, ...env } });
  expect([demo.code, demo.stderr]).toEqual([0, expect.stringMatching(/^(.* has a blind spot: .* talked to .*\n)+$/)]);
  expect(demo.stdout).toMatch(/=> lost update[^]*=> consistent[^]*explore found 1 failure[^]*=> no race in 20 runs/);

  const { rows } = await sql.query('select id, publishing_date as date from api_monkey_demo_events');
  const pairs = await Promise.all(
    rows.map(async ({ id, date }) => [date, await keys.hGet(`api-monkey-demo:job:${id}`, 'date')]),
  );
  // One is the header's, and one the explorer's.
  expect(pairs.filter(([event, job]) => event !== job)).toEqual([
    [FRIDAY, MONDAY],
    [FRIDAY, MONDAY],
  ]);
});

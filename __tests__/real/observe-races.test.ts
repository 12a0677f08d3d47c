// With no `check`, `observe: 'auto'` finds the publicly reported races, and clears their repairs.
import { explore, scenario } from 'express-api-monkey/testing';
import { claimJob, findOrCreate, insertIfAbsent, magicLink, optimisticLock } from './races';
import { lostSession } from './races/lost-session';
import { startPostgres, startRedis } from './servers';

const servers = {};
beforeAll(async () => Object.assign(servers, { postgres: await startPostgres(), redis: await startRedis() }));
afterAll(() => Promise.all(Object.values<{ stop }>(servers).map((server) => server.stop())));

const auto = (race) => explore({ ...race, check: undefined, observe: 'auto', together: 2 });

describe.each([
  ['express-session', lostSession, 'redis', /`sess:.+` is missing, where one after another gives /],
  ['findOrCreate', findOrCreate, 'postgres', '`tags` has 2 new rows, where one after another gives 1'],
  ['the optimistic lock', optimisticLock, 'postgres', 'both got 200, where one after another gives 200 and 409'],
  ['the magic link', magicLink, 'postgres', '`session` has 2 new rows, where one after another gives 1'],
  ['INSERT WHERE NOT EXISTS', insertIfAbsent, 'postgres', '`handles` has 2 new rows, where one after another gives 1'],
  ['UPDATE WHERE id IN', claimJob, 'postgres', 'both got 200, where one after another gives 200 and 409'],
])('%s', (_name, app, server, words) => {
  test('is found', async () => {
    const race = { ...(await app(servers[server].url)), check: undefined, observe: 'auto' as const };
    const error = await auto(race).catch((found) => found);
    expect(error.message).toMatch(words);
    expect(error.report.runs).toBeLessThanOrEqual(25);
    const [{ order }] = error.report.failures;
    expect(order).not.toEqual([]);
    await expect(scenario({ ...race, order })).rejects.toThrow(words);
  });

  test('is cleared once repaired', async () => {
    const { complete, reason, blindSpots } = await auto(await app(servers[server].url, { repaired: true }));
    expect({ complete, reason, blindSpots }).toEqual({ complete: true });
  });
});

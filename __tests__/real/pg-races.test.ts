import { explore, scenario } from 'express-api-monkey/testing';
import { failureOf } from '../helpers/waiting';
import * as races from './races';
import { startPostgres } from './servers';

let postgres;
beforeAll(async () => (postgres = await startPostgres()));
afterAll(() => postgres?.stop());

describe.each([
  ['findOrCreate', /races\/find-or-create\.ts:\d+$/],
  ['optimisticLock', /races\/optimistic-lock\.ts:\d+$/],
  // The library is the whole handler: the user's code is on no stack.
  ['magicLink', undefined],
  ['insertIfAbsent', /races\/one-statement\.ts:\d+$/],
  ['claimJob', /races\/one-statement\.ts:\d+$/],
])('%s', (name, source) => {
  test('is found within 25 runs, and replays every time', async () => {
    const race = await races[name](postgres.url);
    const { report, message } = await failureOf(explore(race));
    const [{ order, trace }] = report.failures;
    expect(report.runs).toBeLessThanOrEqual(25);
    for (let round = 0; round < 3; round++) await expect(scenario({ ...race, order })).rejects.toThrow('check failed');
    if (!source) return;
    const shown = trace.find((step) => step.source).source;
    expect(shown).toMatch(source);
    expect(message).toContain(shown);
  });

  test('is cleared in at most 200 runs once it is repaired', async () => {
    const report = await explore({ ...(await races[name](postgres.url, { repaired: true })), maxRuns: 200 });
    expect(report).toMatchObject({ complete: true, failures: [] });
    expect(report.runs).toBeGreaterThan(1);
  });
});

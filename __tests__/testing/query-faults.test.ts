import { withSteps } from 'express-api-monkey';
import { explore, scenario } from 'express-api-monkey/testing';
import { routes, visitors } from '../helpers/chains';
import { failureOf, until } from '../helpers/waiting';
import { expectReplays, settle } from './exploring';

/** It retries blindly. */
async function ledger() {
  const [rows, errors] = [[], []];
  const db = withSteps({ find: async () => rows.length, insert: async () => rows.push('row') }, 'db');
  const insert = () => db.insert().catch((error) => (errors.push(error.code), db.insert()));
  const url = await routes('ledger', { 'GET /': async () => void (await db.find().catch(() => 0), await insert()) });
  return {
    errors,
    race: { ...visitors(url, 'A'), settle, setup: () => (rows.length = 0), check: () => expect(rows).toHaveLength(1) },
  };
}

test.each(['db none/reset;after', 'db INSERT none/reset;after;service=ledger'])(
  'inject: %s finds the double write',
  async (text) => {
    const { race } = await ledger();
    const { message, report } = await failureOf(explore({ ...race, inject: [text] }));
    const fault = text.split(' ').at(-1);
    expect(report.failures[0].faults).toEqual({ 'A: db insert #1': fault });
    expect(message).toContain(`[${fault}] → read ECONNRESET`);
    await expectReplays(race, report.failures[0], 2);
  },
);

test('a directive alone leaves queries alone, and a query rule leaves other queries alone', async () => {
  const { race, errors } = await ledger();
  const write = jest.spyOn(process.stderr, 'write').mockReturnValue(true);
  const report = await explore({ ...race, inject: ['none/reset;after', 'db find none/reset;after'] });
  write.mockRestore();
  expect([report.runs, errors, report.blindSpots]).toEqual([2, [], [expect.stringContaining('never tried')]]);
});

test('a store may have the name of a rare HTTP method', async () => {
  const search = withSteps({ index: async () => 200 }, 'search');
  const url = await routes('site', { 'GET /': () => search.index().catch(() => 502) });
  const { results } = await scenario({ ...visitors(url, 'A'), faults: { 'A: search index': 'none/reset' } });
  expect(results.A.status).toBe(502);
});

test.each(['none/hang', '500s/reset'])('%s on a query ends with its run', async (fault) => {
  const { race, errors } = await ledger();
  const controller = new AbortController();
  const faults = { 'A: db insert #1': fault };
  const actors = { ...race.actors, B: (headers) => race.actors.A(headers).then(() => controller.abort()) };
  const order = ['A: db insert (blocks)', 'B: GET /'];
  await failureOf(scenario({ ...race, actors, order, faults, signal: controller.signal }));
  await until(() => errors.length > 0);
  expect(errors).toEqual(['ECONNRESET']);
});

test.each([
  [{ inject: ['none/conflict'] }, 'conflict is a fault for SQL queries'],
  [{ inject: ['redis none/conflict'] }, 'this is for redis'],
  [{ inject: ['sql none/503'] }, 'the status 503 is a fault for requests'],
  [{ inject: ['sqll COMMIT none/reset'] }, "'sqll' is not a store"],
  [{ inject: ['sql none/reset;times=1'] }, 'the search chooses the calls itself'],
  [{ inject: ['reset'] }, "'reset' is not a delay"],
  [{ faults: { 'A: sql COMMIT': 'none/503' } }, 'the status 503 is a fault for requests'],
  [{ faults: { 'A: GET /': 'none/conflict' } }, 'conflict is a fault for SQL queries'],
])('%j is refused', async (options, message) => {
  await expect(('inject' in options ? explore : scenario)({ actors: { A: () => 1 }, ...options })).rejects.toThrow(
    message,
  );
});

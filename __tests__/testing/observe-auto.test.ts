// `observe: 'auto'` on what the actors got: which differences count, and which are noise.
import { randomBytes, randomInt, randomUUID } from 'node:crypto';
import axios from 'axios';
import { checkpoint, withSteps } from 'express-api-monkey';
import { explore, scenario } from 'express-api-monkey/testing';
import got from 'got';
import nodeFetch from 'node-fetch';
import supertest from 'supertest';
import { request } from 'undici';
import { call, onward, routes, visitors } from '../helpers/chains';
import { failureOf, PATIENCE, sleep } from '../helpers/waiting';

beforeEach(() => {
  jest.spyOn(process.stderr, 'write').mockReturnValue(true);
  jest.spyOn(console, 'warn').mockReturnValue();
});
afterEach(() => jest.restoreAllMocks());

/** Two requests read a count, and write it back. `answer` gets the count that each wrote. */
async function counter(
  answer,
  { repaired = false, client = (url, headers) => call(url, headers) as unknown, reset = true } = {},
) {
  let count = 0;
  const url = await routes('counter', {
    'GET /': async (req, res) => {
      const read = count;
      await checkpoint('read');
      return answer((count = (repaired ? count : read) + 1), res);
    },
  });
  const actor = (headers) => client(url, headers);
  const setup = () => void (reset && (count = 0));
  return { actors: { A: actor, B: actor }, setup, observe: 'auto' as const, together: 0, timeout: PATIENCE };
}

const json = (make) => (count, res) => void res.json(make(count));
const differenceIn = async (race) => (await failureOf(explore(race))).report.failures[0].error.message;
const expectCleared = async (race) => expect(await explore(race)).toMatchObject({ complete: true, failures: [] });

describe.each<[string, (url, headers) => unknown]>([
  ['fetch', (url, headers) => fetch(url, { headers })],
  ['supertest', (url, headers) => supertest(url).get('/').set(headers)],
  ['axios', (url, headers) => axios.get(url, { headers, proxy: false })],
  ['got', (url, headers) => got(url, { headers })],
  ['node-fetch', (url, headers) => nodeFetch(url, { headers })],
  ['undici', (url, headers) => request(url, { headers })],
  ['a list of responses', async (url, headers) => [await fetch(url, { headers })]],
  ['plain data', (url, headers) => call(url, headers).then(({ status, text }) => ({ status, body: text }))],
])('from %s', (name, client) => {
  if (['axios', 'got', 'a list of responses'].includes(name)) {
    test('a status counts', async () => {
      const race = await counter((count) => (count === 1 ? 200 : 409), { client });
      expect(await differenceIn(race)).toBe('both got 200, where one after another gives 200 and 409');
    });
  }

  test('a body counts', async () => {
    const race = await counter(
      json((count) => ({ id: randomUUID(), count })),
      { client },
    );
    expect(await differenceIn(race)).toMatch(/^[AB]'s `(0\.)?body\.count` is 1, where one after another gives 2$/);
  });
});

const DAY = 86_400_000;
let serial = 100;
const noise = () => ({
  id: ++serial,
  token: randomBytes(24).toString('base64'),
  at: new Date(),
  seconds: Math.floor(Date.now() / 1000),
  byId: { [randomUUID()]: 'kept' },
  link: `Saved as /orders/${randomUUID()}/receipt on ${new Date().toUTCString()}`,
  score: Math.random(),
});

test('ids, times and tokens raise no alarm', async () => {
  await expectCleared(
    await counter(
      json((count) => ({ count, ...noise() })),
      { repaired: true },
    ),
  );
});

test.each<[string, (count) => unknown, RegExp]>([
  ['a value beside noise', (count) => ({ count, ...noise() }), /`body.count` is 1, .* gives 2$/],
  ['a word in noisy text', (count) => `ticket ${randomUUID()} is number ${count}`, /is number 1", .* is number 2"$/],
  ['the end of a noisy path', (count) => `/t/${randomUUID()}/${count > 1 ? 'late' : 'first'}`, /\/first", .*\/late"$/],
  ['a value under a noisy key', (count) => ({ [randomUUID()]: count }), /is 1, .* gives 2$/],
  ['a token in the place of none', (count) => ({ token: count > 1 ? null : randomUUID() }), /gives null$/],
  ['how far off a time is', (count) => ({ until: new Date(Date.now() + count * 30 * DAY) }), /`body.until` is/],
])('noise does not hide %s', async (_name, make, words) => {
  expect(await differenceIn(await counter(json(make)))).toMatch(words);
});

test.each([
  ['token', () => randomUUID()],
  ['code of digits', () => `${randomInt(1e8, 1e9)}`],
  ['random number', () => Math.random()],
])('one %s given to both is a difference, though it is noise', async (_name, make) => {
  let tokens;
  const race = await counter(json((count) => ({ voucher: tokens[count] })));
  const setup = () => {
    tokens = [0, 1, 2].map(make);
    race.setup();
  };
  expect(await differenceIn({ ...race, setup })).toMatch(
    /and so is [AB]'s `body.voucher`, .* gives two different values$/,
  );
});

test.each([3, 4, 5, 6, 7, 8, 9])('a clock that ticks only in run %d is noise too', async (tick) => {
  let runs = 0;
  const race = await counter(
    json((count) => ({ count, day: `day-${Number(runs >= tick)}` })),
    { repaired: true },
  );
  await expectCleared({ ...race, setup: () => void (runs++, race.setup()) });
});

test.each([4, 5, 6, 8])('a clock of whole seconds that ticks at its reading %d is no difference', async (tick) => {
  let [readings, tickedAt] = [0, 0];
  const start = Math.floor(Date.now() / 1000);
  const stamp = (seconds) => ({ seconds, text: `on ${new Date(seconds * 1000).toUTCString()}` });
  const clock = () => {
    if (++readings === tick) tickedAt = Date.now();
    return readings < tick ? start - 1 : start + Math.floor((Date.now() - tickedAt) / 1000);
  };
  const answer = json((count) => ({ count, ...stamp(clock()) }));
  await expectCleared(await counter(answer, { repaired: true }));
});

describe.each<[string, (start, count) => unknown]>([
  ['a count that starts at the time in milliseconds', (start, count) => start + count],
  ['a count that starts at the time in seconds', (start, count) => Math.floor(start / 1000) + count],
  ['a date that moves by a second', (start, count) => new Date(start + DAY + count * 1000)],
])('%s', (_name, make) => {
  const start = Date.now();
  const answer = json((count) => ({ next: make(start, count) }));

  test('is no clock, so its race is found', async () => {
    expect(await differenceIn(await counter(answer))).toMatch(/^[AB]'s `body.next` is /);
  });

  test('is cleared when repaired', async () => {
    await expectCleared(await counter(answer, { repaired: true }));
  });
});

test('a count that nothing resets is a blind spot, and two equal ones still fail', async () => {
  const answer = json((count) => ({ count }));
  expect(await differenceIn(await counter(answer, { reset: false }))).toMatch('gives two different values');
  const { blindSpots } = await explore(await counter(answer, { reset: false, repaired: true }));
  expect(blindSpots).toContainEqual(
    expect.stringMatching(/left out [AB]'s `body.count`, which differs between like runs/),
  );
});

test('small numbers that are equal by chance are no difference', async () => {
  let [runs, open] = [0, 0];
  const url = await routes('dice', {
    'GET /': async (req, res) => {
      const isOverlap = ++open > 1;
      await checkpoint('inside');
      open--;
      const roll = req.query.who === 'A' ? runs : 3 * runs;
      res.json({ rolls: [roll, isOverlap ? roll : 2 * roll] });
    },
  });
  await expectCleared({ ...visitors(url), setup: () => void runs++, observe: 'auto', together: 0 });
});

test("a Buffer's JSON is a token", async () => {
  const answer = json((count) => ({ count, salt: randomBytes(16) }));
  const { complete, blindSpots } = await explore(await counter(answer, { repaired: true }));
  expect([complete, blindSpots]).toEqual([true, [expect.stringContaining('compared only what the actors got')]]);
});

test('a system whose statuses do not repeat is not judged', async () => {
  const race = await counter(() => 200 + (++serial % 7), { repaired: true });
  const report = await explore({ ...race, setup: () => void (serial += 1) });
  expect(report).toMatchObject({
    complete: false,
    reason: expect.stringMatching('did not repeat itself: in the order'),
  });
});

test('a difference that does not come again is not reported', async () => {
  let isFirst = true;
  let open = 0;
  const url = await routes('flaky', {
    'GET /': async () => {
      const overlaps = ++open > 1;
      await checkpoint('inside');
      open--;
      if (!overlaps || !isFirst) return 200;
      isFirst = false;
      return 503;
    },
  });
  const actor = (headers) => call(url, headers);
  const report = await explore({ actors: { A: actor, B: actor }, observe: 'auto', timeout: PATIENCE });
  expect(report).toMatchObject({ failures: [], reason: expect.stringMatching('its order did not differ again') });
});

test.each([
  ['an order and its first replay', (isOverlap, { overlaps }) => isOverlap && overlaps <= 2, { complete: false }],
  ['a run with nothing held', (_isOverlap, { sinceTogether }) => sinceTogether % 10 === 1, { complete: true }],
])('a rare value that comes by chance in %s is no race', async (_name, isLucky, expected) => {
  const counts = { overlaps: 0, sinceTogether: 0 };
  let [open, isTogether, prize] = [0, false, 1];
  const url = await routes('lottery', {
    'GET /': async (_req, res) => {
      const isOverlap = ++open > 1;
      if (isOverlap) counts.overlaps++;
      if (isLucky(isOverlap, counts)) prize = 50;
      await checkpoint('inside').then(() => sleep(1));
      open--;
      res.json({ prize });
    },
  });
  const actor = (headers) => call(url, headers);
  const race = { actors: { A: actor, B: actor }, observe: 'auto' as const, timeout: PATIENCE };
  const { runs } = await explore({ ...race, observe: undefined, together: 0, setup: () => (counts.overlaps = 9) });
  let setups = (counts.overlaps = 0);
  const setup = () => {
    isTogether ||= ++setups > runs;
    counts.sinceTogether += Number(isTogether);
    prize = 1;
  };
  expect(await explore({ ...race, setup, together: 2 })).toMatchObject({ ...expected, failures: [] });
});

test('scenario replays the failure, and passes on the repair', async () => {
  const answer = (count) => (count === 1 ? 200 : 409);
  const race = await counter(answer);
  const [{ order }] = (await failureOf(explore(race))).report.failures;
  await expect(scenario({ ...race, order })).rejects.toThrow('scenario: both got 200');
  const { results } = await scenario({ ...(await counter(answer, { repaired: true })), order });
  expect(Object.keys(results)).toEqual(['A', 'B']);
});

test('an actor that met a fault may have had no effect, but not two', async () => {
  async function shop(attempts) {
    let sold = 0;
    const stock = await routes('stock', { 'GET /': (req, res) => void res.json(++sold) });
    const url = await routes('shop', {
      'GET /': async (req, res) => {
        for (let attempt = 0; attempt < attempts; attempt++) {
          const answer = await onward(req, stock).catch(() => undefined);
          if (answer) return void res.send(answer.text);
        }
        return 502;
      },
    });
    const actor = (headers) => call(url, headers);
    const inject = ['none/reset', 'none/reset;after'];
    return {
      actors: { A: actor, B: actor },
      setup: () => void (sold = 0),
      inject,
      observe: 'auto' as const,
      timeout: PATIENCE,
    };
  }
  await expectCleared(await shop(1));
  expect(await differenceIn(await shop(2))).toMatch('`body` is 3');
});

test.each<[string, (url, headers) => unknown, string]>([
  ['a store behind withSteps', (url, headers) => call(url, headers), 'could not read back the store cache'],
  ['an actor that returns nothing', (url, headers) => call(url, headers).then(() => undefined), 'returned nothing'],
  [
    'a body that was read',
    (url, headers) => fetch(url, { headers }).then((response) => response.text().then(() => response)),
    'since the actor had read it',
  ],
])('%s is a blind spot', async (_name, client, words) => {
  const cache = withSteps({ set: async () => undefined }, 'cache');
  const { blindSpots } = await explore(await counter(() => cache.set(), { client }));
  expect(blindSpots).toContainEqual(expect.stringContaining(words));
});

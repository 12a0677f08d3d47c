import { randomUUID } from 'node:crypto';
import { explore, scenario } from 'express-api-monkey/testing';
import { FRIDAY, LOSING_ORDER, MONDAY, START, startDemo } from '../helpers/demo';
import { failureOf, LONG_SETTLE, until } from '../helpers/waiting';

/**
 * The tests of the lost update, for any pair of stores. `openStores` runs before each. The services do not set `stores`,
 * so each store that is a server is one of the `blindSpots`.
 */
export function lostUpdateTests(openStores, blindSpots = undefined) {
  async function start() {
    const stores = await openStores();
    const stored = async (id) => ({
      event: (await stores.events.get(id)).publishingDate,
      job: (await stores.jobs.get(id)).publishingDate,
    });
    return { ...(await startDemo(stores)), stored };
  }

  /** Sends A, and then B as soon as A has made its write to `first`. */
  async function overlap(route, headers, first) {
    const demo = await start();
    const id = await demo.create();
    const a = demo.put(`${route}/${id}`, MONDAY, headers).then((answer) => answer);
    await until(async () => (await demo.stored(id))[first] === MONDAY);
    const b = await demo.put(`${route}/${id}`, FRIDAY);
    expect([(await a).status, b.status]).toEqual([200, 200]);
    expect(await demo.dates(id)).toEqual(await demo.stored(id));
    return demo.stored(id);
  }

  test('the stores know no unknown id, make a job once, and drop a write that is not newer', async () => {
    const { events, jobs } = await openStores();
    const id = randomUUID();
    const unknown = [events.get(id), events.update(id, MONDAY), jobs.update(id, MONDAY), jobs.get(id)];
    expect(await Promise.all(unknown)).toEqual([undefined, undefined, undefined, undefined]);
    expect(await jobs.create(id, START)).toEqual({ id, publishingDate: START, version: 1 });
    expect(await jobs.create(id, MONDAY)).toBeUndefined();
    for (const [date, version] of [
      [MONDAY, 10],
      [FRIDAY, 10],
      [FRIDAY, 9],
    ]) {
      expect(await jobs.update(id, date, version)).toEqual({ id, publishingDate: MONDAY, version: 10 });
    }
    expect(await jobs.update(id, FRIDAY)).toEqual({ id, publishingDate: FRIDAY, version: 10 });
  });

  test("with a header, the event ends with B's date and the job with A's", async () => {
    expect(await overlap('/events', { monkey_PUT_job: '750/none' }, 'event')).toEqual({ event: FRIDAY, job: MONDAY });
  });

  test('with no header, A is through before B and the dates agree', async () => {
    expect(await overlap('/events', {}, 'job')).toEqual({ event: FRIDAY, job: FRIDAY });
  });

  test('the repaired route stays consistent under the same header', async () => {
    expect(await overlap('/v2/events', { monkey_PUT_job: '750/none' }, 'event')).toEqual({
      event: FRIDAY,
      job: FRIDAY,
    });
  });

  test.each([
    ['loses the update', '/events', MONDAY],
    ['finds the repaired route consistent', '/v2/events', FRIDAY],
  ])('a scenario %s, with no sleep', async (_what, route, job) => {
    const demo = await start();
    const { results, state } = await scenario({ ...demo.race(route), check: undefined, order: LOSING_ORDER });
    expect([results.A.status, results.B.status]).toEqual([200, 200]);
    expect(await demo.stored(state)).toEqual({ event: FRIDAY, job });
  });

  test('the explorer finds the lost update, and clears the repaired route', async () => {
    const demo = await start();
    const search = (route) => explore({ ...demo.race(route), settle: LONG_SETTLE });
    const { report } = await failureOf(search('/events'));
    expect(report.failures[0].order.filter((step) => !step.includes('/events/'))).toEqual(LOSING_ORDER);
    expect(await search('/v2/events')).toEqual({ runs: 20, complete: true, failures: [], blindSpots });
  });
}

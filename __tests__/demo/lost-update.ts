import { FRIDAY, MONDAY, startDemo } from '../helpers/demo';
import { until } from '../helpers/waiting';

/** The tests of the lost update, for any pair of stores. `openStores` runs before each. */
export function lostUpdateTests(openStores) {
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
}

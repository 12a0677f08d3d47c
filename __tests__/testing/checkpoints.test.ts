import { checkpoint } from 'express-api-monkey';
import { scenario } from 'express-api-monkey/testing';
import { call, mutex, routes, visitors } from '../helpers/chains';
import { sleep } from '../helpers/waiting';

describe('checkpoints', () => {
  async function counter(lock = (work) => work()) {
    const store = { count: 0 };
    const url = await routes('counter', {
      'GET /': () =>
        lock(async () => {
          const seen = store.count;
          await checkpoint('after read');
          await sleep(20);
          store.count = seen + 1;
        }),
    });
    return { store, url };
  }

  test.each([
    [['A: GET /', 'B: GET /', 'A: after read', 'B: after read'], 1],
    [['A: GET /', 'A: after read', 'B: GET /'], 2],
  ])('the order %j counts %i', async (order, count) => {
    const { store, url } = await counter();
    const { trace } = await scenario({ ...visitors(url), order });
    expect(store.count).toBe(count);
    const point = trace.find((step) => step.checkpoint);
    expect(point).toEqual({ ...point, actor: 'A', service: 'counter', checkpoint: 'after read', parent: 0 });
    expect(Object.keys(point)).toEqual(['id', 'actor', 'service', 'checkpoint', 'parent', 'start', 'end']);
  });

  test('a step with (blocks) lets the next one start', async () => {
    const { store, url } = await counter(mutex());
    await scenario({ ...visitors(url), order: ['A: GET /', 'B: GET / (blocks)', 'A: after read', 'B: after read'] });
    expect(store.count).toBe(2);
  });

  test('outside a run, one resolves at once', async () => {
    const { store, url } = await counter();
    await call(url, { 'x-monkey-id': 'no run' });
    await expect(checkpoint('read')).resolves.toBeUndefined();
    expect(store.count).toBe(1);
  });

  test.each([
    ['', 'it must be one or more words'],
    ['GET /a', 'a word that starts with / or * reads as a path'],
    ['GET sess:1', 'it starts with the HTTP method GET'],
    ['a #2', 'a word that starts with @, # or ('],
    [undefined, 'it is not a string'],
  ])('%j is no name in a run, and does no harm outside one', async (name, rule) => {
    await expect(checkpoint(name)).resolves.toBeUndefined();
    const url = await routes('s', {
      'GET /': (req, res) => checkpoint(name).catch((error) => res.send(error.message)),
    });
    expect((await call(url, { 'x-monkey-id': 'no run' })).text).toBe('OK');
    const { results } = await scenario(visitors(url, 'A'));
    expect(results.A.text).toContain(`is not a name that a step can list: ${rule}`);
  });
});

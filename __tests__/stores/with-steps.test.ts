import { withSteps } from 'express-api-monkey';
import { explore, scenario } from 'express-api-monkey/testing';
import { handling, traced, withRule } from '../helpers/queries';
import { failureOf } from '../helpers/waiting';

class Cache {
  #values = new Map();
  get size() {
    return this.#values.size;
  }
  async get(key) {
    return this.#values.get(key);
  }
  async set(key, value) {
    this.#values.set(key, value);
  }
  async fill(key, make) {
    await this.set(key, (await this.get(key)) ?? (await make()));
  }
  remove(key) {
    return Promise.resolve(this.#values.delete(key));
  }
  has(key) {
    return this.#values.has(key);
  }
  clear() {
    this.#values.clear();
    return this;
  }
}

test('outside a request, the stand-in is like its object', async () => {
  const cache = withSteps(new Cache(), 'cache');
  const pending = cache.set('a', 1);
  expect([cache.has('a'), cache.size, await pending, await cache.get('a')]).toEqual([true, 1, undefined, 1]);
  expect([cache instanceof Cache, cache.clear() === cache, cache.get === cache.get]).toEqual([true, true, true]);
  expect([...withSteps(new Map([[1, 2]]), 'map')]).toEqual([[1, 2]]);
});

test('a lost update is found without the stores option, and replays', async () => {
  const cache = withSteps(new Cache(), 'cache');
  const { race } = await handling(async () => cache.set('n', (await cache.get('n')) + 1), 'AB', { stores: false });
  const options = { ...race, setup: () => cache.set('n', 0), check: async () => expect(await cache.get('n')).toBe(2) };
  const { order } = (await failureOf(explore(options))).report.failures[0];
  expect(order).toEqual(expect.arrayContaining(['A: cache get', 'B: cache set']));
  await expect(scenario({ ...options, order })).rejects.toThrow('check failed');
});

test('only async methods are steps, however they are written, and their inner calls are not', async () => {
  const cache = withSteps(new Cache(), 'cache');
  const frozen = withSteps(Object.freeze({ read: async () => 7 }), 'file');
  const { value, steps } = await traced(async () => {
    await cache.fill('a', () => frozen.read());
    return [cache.has('a'), await cache.remove('a'), await cache.remove('a')];
  });
  expect(value).toEqual([true, true, false]);
  expect(steps).toEqual(['cache fill', 'file read', 'cache remove', 'cache remove']);
});

test('calls that do not wait begin in their order', async () => {
  const cache = withSteps(new Cache(), 'cache');
  const { race, outcomes } = await handling(() => Promise.all([cache.set('a', 1), cache.get('a')]), 'A');
  await explore({ ...race, setup: () => void cache.clear(), check: () => expect(outcomes.A.value[1]).toBe(1) });
});

test.each([
  ['none/reset', false],
  ['none/reset;after', true],
])('%s fails the call', async (directive, isWritten) => {
  const cache = withSteps(new Cache(), 'cache');
  const { error } = await withRule(`cache set ${directive}`, () => cache.set('a', 1));
  expect([error.code, cache.has('a')]).toEqual(['ECONNRESET', isWritten]);
});

test('a wrong argument is named', () => {
  expect(() => withSteps(undefined, 'cache')).toThrow('the store must be an object, not undefined');
  expect(() => withSteps({}, 'my cache')).toThrow(
    "the name must be one word that begins with a letter, such as 'cache'",
  );
});

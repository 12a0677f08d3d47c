import fc from 'fast-check';
import { sharesService } from '../../src/testing/explore/search';
import { bruteForce, searchModel } from './model';

function calls(depth, width, services = ['x', 'y', 'z', 'w']) {
  const groups =
    depth === 0
      ? fc.constant([])
      : fc.array(fc.array(calls(depth - 1, width, services), { minLength: 1, maxLength: width }), {
          maxLength: depth === 1 ? 2 : 1,
        });
  return fc.record({ service: fc.constantFrom(...services), groups, picky: fc.boolean(), tolerant: fc.boolean() });
}

function systems(width, services?) {
  const actors = fc.array(fc.oneof(calls(1, width, services), calls(2, width, services)), {
    minLength: 1,
    maxLength: 3,
  });
  return actors.map((list) => Object.fromEntries(list.map((call, index) => ['ABC'[index], call])));
}

const FAULTS = ['!', '?'];
const orders = (runs) => runs.map(({ released }) => released.join(' '));
const outcomes = (runs) => new Set(runs.map(({ outcome }) => outcome));

function costOf({ released }) {
  const faults = released.filter((name) => /[!?]/.test(name)).length;
  return faults * 1000 + released.filter((name, index) => index > 0 && name[0] !== released[index - 1][0]).length;
}

function forSmall(arbitrary, maxFaults, property) {
  fc.assert(
    fc.property(arbitrary, maxFaults, (actors, maxFaults: number) => {
      const all = bruteForce(actors, FAULTS, maxFaults);
      fc.pre(all !== undefined);
      property(actors, maxFaults, all);
    }),
    { seed: 5, numRuns: 200 },
  );
}

test('the search makes every run of brute force once, the fewest faults and switches first', () => {
  forSmall(systems(2), fc.nat(2), (actors, maxFaults, all) => {
    const { runs, complete } = searchModel(actors, FAULTS, { maxFaults });
    expect(orders(runs).sort()).toEqual(orders(all).sort());
    expect(runs.map(costOf)).toEqual(all.map(costOf).sort((a, b) => a - b));
    expect(complete).toBe(true);
  });
});

test('on a budget it makes the simplest runs, and is complete only if they are all', () => {
  forSmall(systems(2), fc.nat(1), (actors, maxFaults, all) => {
    const { runs, complete } = searchModel(actors, FAULTS, { maxFaults }, 20);
    expect(runs.map(costOf)).toEqual(
      all
        .map(costOf)
        .sort((a, b) => a - b)
        .slice(0, 20),
    );
    expect(complete).toBe(all.length <= 20);
  });
});

describe('the reduction', () => {
  const reduce = (actors) => searchModel(actors, [], { maxFaults: 0, conflict: sharesService(false) });

  test.each([
    ['sequential', systems(1)],
    ['parallel', systems(2)],
  ])('reaches every outcome of %s calls, with few runs to spare', (_name, arbitrary) => {
    let [made, classes] = [0, 0];
    forSmall(arbitrary, fc.constant(0), (actors, _maxFaults, all) => {
      const { runs, complete } = reduce(actors);
      expect(outcomes(runs)).toEqual(outcomes(all));
      expect(complete).toBe(true);
      made += runs.length;
      classes += outcomes(all).size;
    });
    expect(made / classes).toBeLessThan(1.1);
  });

  // A letter is a call to that service, and the letters of a word are parallel calls.
  test.each([
    [['x y', 'y x', 'x y'], 132],
    [['x y z', 'z y x', 'y z x'], 378],
    [['xy z', 'xy z'], 16],
    [['xy x', 'xy x'], 24],
    [['xyz x', 'xyz y'], 32],
    [['xyz xyz', 'xyz xyz'], 372],
  ])('%j takes at most 1.5 runs for each of its %i classes', (plans, classes) => {
    const call = (service, ...words) => ({ service, groups: words.map((word) => [...word].map((one) => call(one))) });
    const { runs } = reduce(
      Object.fromEntries(plans.map((plan, index) => ['ABC'[index], call('e', ...plan.split(' '))])),
    );
    expect(outcomes(runs).size).toBe(classes);
    expect(runs.length).toBeLessThanOrEqual(1.5 * classes);
  });

  test('reaches every outcome with faults, and with services that have no name', () => {
    forSmall(systems(2, ['x', 'y', 'z', undefined]), fc.nat(2), (actors, maxFaults, all) => {
      const { runs } = searchModel(actors, FAULTS, { maxFaults, conflict: sharesService(maxFaults > 0) });
      expect(outcomes(runs)).toEqual(outcomes(all));
      expect(runs.length).toBeLessThanOrEqual(all.length);
    });
  });
});

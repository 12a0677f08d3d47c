import fc from 'fast-check';
import { everyRun, reducedRuns } from './store-model';

const statement = fc.record({
  verb: fc.constantFrom('read', 'read', 'write', 'write', 'try'),
  key: fc.constantFrom('x', 'y', 'z'),
  ifFresh: fc.constantFrom(false, false, false, true),
});
const listOf = (item, minLength, maxLength) => fc.array(item, { minLength, maxLength });
const systems = fc.oneof(
  listOf(listOf(listOf(statement, 1, 3), 1, 3), 2, 2),
  listOf(listOf(listOf(statement, 1, 2), 1, 2), 3, 3),
  listOf(listOf(listOf(statement, 1, 3), 1, 1), 3, 3),
);

const outcomes = (runs) => new Set(runs.map(({ outcome }) => outcome));

function forSmall(maxFaults, property) {
  const check = (actors) => {
    const all = everyRun(actors, maxFaults);
    fc.pre(all !== undefined);
    property(actors, all);
  };
  fc.assert(fc.property(systems, check), { seed: 3, numRuns: 80 });
}

test.each([0, 1])('with locks, deadlocks and up to %i faults, the reduction reaches every outcome', (maxFaults) => {
  let [made, possible] = [0, 0];
  forSmall(maxFaults, (actors, all) => {
    const runs = reducedRuns(actors, maxFaults, false);
    expect(outcomes(runs)).toEqual(outcomes(all));
    made += runs.length;
    possible += all.length;
  });
  expect(made / possible).toBeLessThan(0.5);
});

test('it runs every order with one interruption, whatever commutes', () => {
  forSmall(0, (actors, all) => {
    const made = new Set(reducedRuns(actors, 0, true).map(({ released }) => released.join('')));
    const few = all.filter(({ interruptions }) => interruptions <= 1).map(({ released }) => released.join(''));
    expect(few.filter((order) => !made.has(order))).toEqual([]);
  });
});

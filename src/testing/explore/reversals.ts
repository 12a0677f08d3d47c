// Source-set partial-order reduction (Abdulla, Aronis, Jonsson and Sagonas, POPL 2014): from one run, it finds the
// few other choices that can lead to a different outcome. Sets of steps are flags, by their place in the run.
import type { Joins } from './joins';
import type { Choice, Conflict, Fork, Offer } from './tree';

/** Two conflicting steps could go the other way round, if one of the `openers` is chosen at the fork. */
export interface Reversal<Mark> {
  fork: Fork<Mark>;
  openers: Offer<Mark>[];
}

function markAll(into: Uint8Array, from: Uint8Array): void {
  for (let index = 0; index < from.length; index++) if (from[index]) into[index] = 1;
}

/** Looks at the races whose second step is at `from` or later: earlier ones were seen in an earlier run. */
export function* reversals<Mark>(
  run: Choice<Mark>[],
  from: number,
  conflict: Conflict,
  joins: Joins,
): Generator<Reversal<Mark>> {
  /** For each step, all the steps that have to come before it. */
  const pasts: Uint8Array[] = [];
  const pastOf = (index: number): Uint8Array => pasts[index] ?? new Uint8Array();

  for (const [second, { offer, isOpaque }] of run.entries()) {
    const past = new Uint8Array(second);
    const rivals: number[] = [];
    // Latest first, so a step that is in the past already is there through another one, and is no rival.
    for (let first = second - 1; first >= 0; first--) {
      const earlier = run[first];
      if (!earlier || past[first]) continue;
      const isCause = first === offer.since - 1 || earlier.offer === offer.parent || joins.has(earlier.offer, offer);
      if (!(isCause || isOpaque || earlier.isOpaque || conflict(earlier.offer, offer))) continue;
      past[first] = 1;
      markAll(past, pastOf(first));
      if (!isCause) rivals.push(first);
    }
    pasts.push(past);
    if (second < from) continue;

    for (const first of rivals) {
      // The steps that can go before `first`: those between the two that do not need it, and then the second.
      const moved: number[] = [];
      const openers: Offer<Mark>[] = [];
      for (let index = first + 1; index <= second; index++) {
        const [before, choice] = [pastOf(index), run[index]];
        if (!choice || (index < second && before[first])) continue;
        if (!moved.some((other) => before[other])) openers.push(choice.offer);
        moved.push(index);
      }
      const rival = run[first];
      if (!rival) continue;
      joins.suspect(rival.fork, rival.offer, offer);
      yield { fork: rival.fork, openers };
    }
  }
}

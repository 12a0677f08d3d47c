// Source-set partial-order reduction (Abdulla, Aronis, Jonsson and Sagonas, POPL 2014): from one run, it finds the
// few other choices that can lead to a different outcome. Sets of steps are bits, by their place in the run.
import type { Joins } from './joins';
import type { Choice, Conflict, Fork, Offer } from './tree';

/** Two conflicting steps could go the other way round, if one of the `openers` is chosen at the fork. */
export interface Reversal<Mark> {
  fork: Fork<Mark>;
  openers: Offer<Mark>[];
}

const bit = (index: number): bigint => 1n << BigInt(index);

/** Looks at the races whose second step is at `from` or later: earlier ones were seen in an earlier run. */
export function* reversals<Mark>(
  run: Choice<Mark>[],
  from: number,
  conflict: Conflict,
  joins: Joins,
): Generator<Reversal<Mark>> {
  /** For each step, all the steps that have to come before it. */
  const pasts: bigint[] = [];
  const pastOf = (index: number): bigint => pasts[index] ?? 0n;

  for (const [second, { offer }] of run.entries()) {
    let past = 0n;
    const rivals: number[] = [];
    // Latest first, so a step that is in the past already is there through another one, and is no rival.
    for (const [first, earlier] of [...run.slice(0, second).entries()].reverse()) {
      const isCause = first === offer.since - 1 || earlier.offer === offer.parent || joins.has(earlier.offer, offer);
      if (past & bit(first) || !(isCause || conflict(earlier.offer, offer))) continue;
      past |= bit(first) | pastOf(first);
      if (!isCause) rivals.push(first);
    }
    pasts.push(past);
    if (second < from) continue;

    for (const first of rivals) {
      // The steps that can go before `first`: those between the two that do not need it, and then the second.
      let moved = 0n;
      const openers: Offer<Mark>[] = [];
      for (let index = first + 1; index <= second; index++) {
        if (index < second && pastOf(index) & bit(first)) continue;
        if (!(pastOf(index) & moved)) openers.push(...run.slice(index, index + 1).map((choice) => choice.offer));
        moved |= bit(index);
      }
      const rival = run[first];
      if (!rival) continue;
      joins.suspect(rival.fork, rival.offer, offer);
      yield { fork: rival.fork, openers };
    }
  }
}

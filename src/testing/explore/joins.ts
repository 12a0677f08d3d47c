// A call that follows `Promise.all` needs each of the parallel calls, but a run shows only the last one as its cause.
// So it seems to race with the others, and a run is spent on putting it first. That run shows the truth, which is kept
// here so that no later run is spent in the same way.
import type { Choice, Fork, Offer } from './tree';

const keyOf = (first: Offer, second: Offer): string => `${first.name}\n${second.name}`;

export class Joins {
  private readonly suspects = new WeakMap<Fork, Set<string>>();
  private readonly proven = new Set<string>();

  /** Whether `second` is known to wait for `first`. */
  has(first: Offer, second: Offer): boolean {
    return this.proven.size > 0 && first.actor === second.actor && this.proven.has(keyOf(first, second));
  }

  /** From this fork, `first` went ahead and `second` came later by another cause. */
  suspect(fork: Fork, first: Offer, second: Offer): void {
    if (first.actor !== second.actor) return;
    this.suspects.set(fork, (this.suspects.get(fork) ?? new Set<string>()).add(keyOf(first, second)));
  }

  /** Looks at a run that could go on only with a sleeping step, at `stalled`, for what then came of those steps. */
  learn(run: Choice[], stalled: number): void {
    const suspects = new Set(run.slice(0, stalled).flatMap(({ fork }) => [...(this.suspects.get(fork) ?? [])]));
    const sleepers = run[stalled]?.fork.offers ?? [];
    for (const { offer } of run.slice(stalled)) {
      let cause = offer;
      while (cause.since > stalled) cause = run[cause.since - 1]?.offer ?? offer;
      if (sleepers.includes(cause) && suspects.has(keyOf(cause, offer))) this.proven.add(keyOf(cause, offer));
    }
  }
}

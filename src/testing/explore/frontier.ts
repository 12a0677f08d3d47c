import type { Choice } from './tree';

/** More switches than any run can have, so that one fault outweighs them all. */
const FAULT_COST = 1e6;
/** An order that can differ only through shared memory comes after those with one more switch that differ in data. */
const EXTRA_COST = 1.5;

/** The least that a run through this choice can cost: each other actor that is waiting needs one more switch. */
function costOf({ fork, offer, faults, switches, isExtra }: Choice): number {
  const waiting = new Set(fork.offers.map(({ actor }) => actor));
  waiting.delete(offer.actor);
  return faults * FAULT_COST + switches + waiting.size + (isExtra ? EXTRA_COST : 0);
}

/** The choices that are yet to be tried, the simplest first. */
export class Frontier<Mark> {
  size = 0;
  private readonly queues = new Map<number, Choice<Mark>[]>();

  add(choice: Choice<Mark>): void {
    const cost = costOf(choice);
    const queue = this.queues.get(cost) ?? [];
    queue.push(choice);
    this.queues.set(cost, queue);
    this.size++;
  }

  takeSimplest(): Choice<Mark> | undefined {
    return this.take(Math.min(...this.queues.keys()), 'shift');
  }

  *[Symbol.iterator](): Generator<Choice<Mark>> {
    for (const queue of this.queues.values()) yield* queue;
  }

  dropHardest(): Choice<Mark> | undefined {
    return this.take(Math.max(...this.queues.keys()), 'pop');
  }

  private take(cost: number, end: 'shift' | 'pop'): Choice<Mark> | undefined {
    const queue = this.queues.get(cost);
    if (!queue) return undefined;
    if (queue.length === 1) this.queues.delete(cost);
    this.size--;
    return queue[end]();
  }
}

import type { Refusal } from './refusal';

export interface Waiter {
  /** Ends the wait early. */
  end(): void;
}

/** The requests and queries that wait in a fault, counted against `maxActive`. */
export class Slots {
  private readonly holders = new Set<object>();
  private readonly abandoned = new Set<Waiter>();

  constructor(private readonly limit: number) {}

  get isFull(): boolean {
    return this.holders.size >= this.limit;
  }

  /** False if all are taken. */
  take(holder: object): boolean {
    if (this.isFull) return false;
    this.holders.add(holder);
    return true;
  }

  /** May be called more than once. */
  giveBack(holder: object): void {
    this.holders.delete(holder);
  }

  /**
   * A delayed request whose client has left holds no slot, yet still waits to run its handler. So that these cannot
   * pile up either, one past the limit ends the wait of the oldest.
   */
  abandon(waiter: Waiter): void {
    this.abandoned.add(waiter);
    if (this.abandoned.size > this.limit) this.abandoned.values().next().value?.end();
  }

  forget(waiter: Waiter): void {
    this.abandoned.delete(waiter);
  }

  refusal(header: string): Refusal {
    const cause = `${this.limit} requests are waiting in a fault already, which is this service's maxActive`;
    return { status: 429, header, cause, example: `apiMonkey({ maxActive: ${this.limit * 2} })` };
  }
}

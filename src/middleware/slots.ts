import type { Refusal } from './refusal';

/** The requests that wait in a fault, counted against `maxActive`. */
export class Slots {
  private taken = 0;
  private readonly abandoned = new Set<() => void>();

  constructor(private readonly limit: number) {}

  /** Returns the way to give the slot back, which may be called more than once; `undefined` if all are taken. */
  take(): (() => void) | undefined {
    if (this.taken >= this.limit) return undefined;
    this.taken++;
    let held = true;
    return () => {
      if (held) this.taken--;
      held = false;
    };
  }

  /**
   * A delayed request whose client has left holds no slot, yet still waits to run its handler. So that these cannot
   * pile up either, one past the limit ends the wait of the oldest.
   */
  abandon(endWait: () => void): void {
    this.abandoned.add(endWait);
    if (this.abandoned.size > this.limit) this.abandoned.values().next().value?.();
  }

  forget(endWait: () => void): void {
    this.abandoned.delete(endWait);
  }

  refusal(header: string): Refusal {
    const cause = `${this.limit} requests are waiting in a fault already, which is this service's maxActive`;
    return { status: 429, header, cause, example: `apiMonkey({ maxActive: ${this.limit * 2} })` };
  }
}

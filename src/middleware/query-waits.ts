// The queries of one request that wait in a delay or a hang. A wait may hold a connection, so each one has an end.
import { type Exchange, onClosed } from '../faults/exchange';
import { Alarm } from '../support/clock';
import type { Slots, Waiter } from './slots';

export interface Wait {
  /** Milliseconds. `Infinity` for a hang, which lasts as long as the response. */
  ms: number;
  /** The query is sent when the wait ends. It then outlasts a client that leaves, as a delayed handler does. */
  sends: boolean;
  /** Ends the wait early. */
  signal: AbortSignal | undefined;
}

export class QueryWaits {
  /** One listener on the response serves them all, however many queries are made at once. */
  private readonly onClose = new Set<() => void>();
  private isClosed = false;

  constructor(private readonly exchange: Exchange) {
    onClosed(exchange.req, exchange.res, () => {
      this.isClosed = true;
      for (const listener of this.onClose) listener();
    });
  }

  /** `holder` has a slot. It is given back when the wait ends or the client leaves. */
  wait({ ms, sends, signal }: Wait, slots: Slots, holder: object): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        alarm?.cancel();
        signal?.removeEventListener('abort', end);
        this.onClose.delete(closed);
        slots.forget(waiter);
        slots.giveBack(holder);
        resolve();
      };
      const closed = (): void => {
        const clientLeft = !this.exchange.res.writableEnded;
        if (ms === Infinity || (clientLeft && !sends)) return end();
        if (!clientLeft) return;
        slots.giveBack(holder);
        slots.abandon(waiter);
      };
      const waiter: Waiter = { end };
      const alarm = ms === Infinity ? undefined : new Alarm(ms, end);
      signal?.addEventListener('abort', end);
      this.onClose.add(closed);
      if (signal?.aborted) end();
      else if (this.isClosed) closed();
    });
  }
}

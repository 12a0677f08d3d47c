// A driver's pool. It serves a waiting caller from within another's release, so all that moves it runs outside any request.
import type { EventEmitter } from 'node:events';
import type { QueryGate } from '../../../context/operation';
import { runInContext } from '../../../context/request-context';
import { Alarm } from '../../../support/clock';
import { warn } from '../../../support/log';
import type { SqlServer } from './connection';
import type { Session } from './session';

/** Milliseconds. */
const OVERDUE = 2000;

export interface PoolView<Connection> {
  server: SqlServer;
  /** Emits `acquire`. */
  events: EventEmitter;
  counts(): { all: Connection[]; max: number; idle: number; waiting: number };
  isConnected(connection: Connection): boolean;
  sessionOf(connection: Connection): Session;
}

export class Lending<Connection extends object> {
  readonly server: SqlServer;
  private readonly waiters = new Map<Promise<Connection>, QueryGate>();
  private readonly lentToRequests = new WeakSet<Connection>();

  constructor(private readonly pool: PoolView<Connection>) {
    this.server = pool.server;
  }

  /** Whether a caller would be served without anyone giving a connection back. */
  hasRoom(): boolean {
    const { all, max, idle, waiting } = this.pool.counts();
    return waiting < idle + max - all.length;
  }

  /** As `Operation.isBlocked`, for a caller that has no connection yet. */
  isBlocked(): boolean | undefined {
    const { all, max, idle, waiting } = this.pool.counts();
    if (all.length < max || idle > 0 || waiting === 0 || !all.every((one) => this.pool.isConnected(one))) return false;
    // Whoever else has a connection may give it back at any time.
    return all.every((one) => this.lentToRequests.has(one)) || undefined;
  }

  async checkOut(gate: QueryGate, take: () => Promise<Connection>): Promise<Connection> {
    const isServed = this.hasRoom();
    const taken = runInContext(undefined, take);
    if (!isServed) {
      this.waiters.set(taken, gate);
      gate.queue?.(taken, () => this.isBlocked());
    }
    const connection = await (isServed ? gate.prepare(() => taken) : taken.finally(() => this.waiters.delete(taken)));
    this.lentToRequests.add(connection);
    const onCut = (): Alarm => new Alarm(OVERDUE, () => this.warnIfKept(connection));
    Object.assign(this.sessionOf(connection), { holder: gate, server: this.server, onCut });
    return connection;
  }

  sessionOf(connection: Connection): Session {
    return this.pool.sessionOf(connection);
  }

  /** `fate`: whether the pool keeps the connection, cuts it, or has dropped it already. */
  giveBack(connection: Connection, release: () => unknown, fate: 'keeps' | 'cuts' | 'dropped'): void {
    const session = this.sessionOf(connection);
    const now = (): void => {
      this.lentToRequests.delete(connection);
      session.holder = undefined;
      release();
      this.wakeFirst();
    };
    if (fate === 'dropped' || !session.afterHeld(fate === 'cuts', now)) runInContext(undefined, now);
  }

  private warnIfKept(connection: Connection): void {
    if (!this.lentToRequests.has(connection) || !this.pool.counts().all.includes(connection)) return;
    warn(
      'a fault cut a connection, and the request has not given it back to its pool. That leak would follow a real cut ' +
        'too, and a pool that is used up hangs. Release the connection in a finally that also covers BEGIN',
    );
  }

  /** The first in line is no longer idle: it gets this connection or a new one, unless a newcomer is quicker. */
  private wakeFirst(): void {
    const [first] = this.waiters;
    if (!first) return;
    const [taken, gate] = first;
    const { all, max, waiting } = this.pool.counts();
    const isComing = all.length < max || waiting < this.waiters.size;
    void gate.prepare(async () => {
      let served = (): void => undefined;
      if (!isComing) return;
      await new Promise<void>((resolve) => {
        this.pool.events.on('acquire', (served = resolve));
        taken.then(served, served);
      });
      this.pool.events.off('acquire', served);
    });
  }
}

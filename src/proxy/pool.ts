// The connections to the target. It may close an idle one just as we reuse it, and that looks the same as a crash
// after the request was carried out. A read is then sent again. A write never is, so it must not run that risk.
import http from 'node:http';
import https from 'node:https';
import type { Duplex } from 'node:stream';
import { tlsOptions } from '../gateway/target';
import { now } from '../support/clock';

/** Milliseconds of idleness after which a write does not reuse a connection. Servers keep one for 2 s or more. */
const BRIEFLY = 100;
/** Milliseconds for which writes reuse nothing, once the target has closed a connection that we counted on. */
const DISTRUST = 60_000;

function createAgent(target: URL): http.Agent {
  const options = { keepAlive: true, scheduling: 'lifo' } as const;
  return target.protocol === 'https:'
    ? new https.Agent({ ...options, ...tlsOptions(target) })
    : new http.Agent(options);
}

export class Pool {
  /** Reuses any idle connection. */
  readonly kept: http.Agent;
  /** Opens a connection for each request. */
  readonly fresh: http.Agent;
  private readonly idleSince = new WeakMap<Duplex, number>();
  private distrustUntil = 0;

  constructor(target: URL) {
    this.kept = createAgent(target).on('free', (socket: Duplex) => this.noteIdle(socket));
    this.fresh = createAgent(target);
    // Not `keepAlive: false`: told to close, an upstream that answers early would cut the upload off.
    this.fresh.keepSocketAlive = () => false;
  }

  /** The agent for a request that cannot be sent again. */
  forWrite(): http.Agent {
    const time = now();
    if (time < this.distrustUntil) return this.fresh;
    for (const oldestFirst of Object.values(this.kept.freeSockets)) {
      for (const socket of oldestFirst ?? []) {
        if (time - (this.idleSince.get(socket) ?? 0) <= BRIEFLY) break;
        socket.destroy();
      }
    }
    return this.kept;
  }

  distrust(): void {
    this.distrustUntil = now() + DISTRUST;
  }

  close(): void {
    this.kept.destroy();
    this.fresh.destroy();
  }

  private noteIdle(socket: Duplex): void {
    if (!this.idleSince.has(socket)) socket.once('end', () => this.noteEnd(socket));
    this.idleSince.set(socket, now());
  }

  private noteEnd(socket: Duplex): void {
    const isIdle = Object.values(this.kept.freeSockets).some((idle) => idle?.some((one) => one === socket));
    if (isIdle && now() - (this.idleSince.get(socket) ?? 0) <= 2 * BRIEFLY) this.distrust();
  }
}

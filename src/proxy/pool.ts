// The connections to the target. It may close an idle one just as we reuse it, and that looks the same as a crash
// after the request was carried out. A read is then sent again. A write never is, so it must not run that risk.
import http from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { tlsOptions } from '../gateway/target';
import { now } from '../support/clock';

/** Milliseconds of idleness after which a write does not reuse a connection. Servers keep one for 2 s or more. */
const BRIEFLY = 100;
/** Milliseconds for which writes reuse nothing, once the target has closed a connection that we counted on. */
const DISTRUST = 60_000;
const MOST_IDLE = 256;

/** How a request asks its agent for a socket. Node's types leave it out. */
type Agent = http.Agent & { addRequest(call: http.ClientRequest, options: http.RequestOptions): void };

function createAgent(target: URL): Agent {
  const isTls = target.protocol === 'https:';
  const options = { keepAlive: true, noDelay: true };
  return (isTls ? new https.Agent({ ...options, ...tlsOptions(target) }) : new http.Agent(options)) as Agent;
}

/** An idle connection that speaks, as with a 408, would have that taken for the next request's answer. */
function discard(this: Socket): void {
  this.destroy();
}

export class Pool {
  /** Reuses any idle connection. */
  readonly kept: Agent;
  /** Opens a connection for each request. */
  readonly fresh: Agent;
  /** Oldest first. */
  private readonly idle: { socket: Socket; since: number }[] = [];
  private readonly watched = new WeakSet<Socket>();
  private distrustUntil = 0;

  constructor(target: URL) {
    // Node's agent opens the connections. Its own list of idle ones knows no ages, and is slow.
    this.kept = createAgent(target);
    this.kept.removeAllListeners('free').on('free', (socket: Socket) => this.keep(socket));
    const open = this.kept.addRequest.bind(this.kept);
    this.kept.addRequest = (call, options): void => void (this.reuse(call) || open(call, options));

    this.fresh = createAgent(target);
    // Not `keepAlive: false`: told to close, an upstream that answers early would cut the upload off.
    this.fresh.keepSocketAlive = () => false;
  }

  /** The agent for a request that cannot be sent again. */
  forWrite(): Agent {
    const time = now();
    if (time < this.distrustUntil) return this.fresh;
    const newest = this.newest();
    if (newest && time - newest.since > BRIEFLY) for (const { socket } of this.idle.splice(0)) socket.destroy();
    return this.kept;
  }

  distrust(): void {
    this.distrustUntil = now() + DISTRUST;
  }

  close(): void {
    this.kept.destroy();
    this.fresh.destroy();
  }

  private newest(): Pool['idle'][number] | undefined {
    while (this.idle.at(-1)?.socket.writable === false) this.idle.pop();
    return this.idle.at(-1);
  }

  private reuse(call: http.ClientRequest): boolean {
    const socket = this.newest()?.socket;
    if (!socket) return false;
    this.idle.pop();
    call.reusedSocket = true;
    call.onSocket(socket.off('data', discard));
    return true;
  }

  private keep(socket: Socket): void {
    if (!socket.writable || this.idle.length >= MOST_IDLE) return void socket.destroy();
    if (!this.watched.has(socket)) {
      this.watched.add(socket);
      socket.on('error', () => undefined).once('close', () => this.forget(socket));
    }
    this.idle.push({ socket: socket.on('data', discard), since: now() });
  }

  private forget(socket: Socket): void {
    const index = this.idle.findIndex((entry) => entry.socket === socket);
    const [entry] = index === -1 ? [] : this.idle.splice(index, 1);
    if (entry && now() - entry.since <= 2 * BRIEFLY) this.distrust();
  }
}

import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Alarm, nextTurn } from '../support/clock';
import { type Reply, withLength } from './reply';

// Node tells a pipelined response nothing when its connection closes, so the socket is watched, by one listener.
const watchers = new WeakMap<Socket, Set<() => void>>();

function watchersOf(socket: Socket): Set<() => void> {
  const known = watchers.get(socket);
  if (known) return known;
  const listeners = new Set<() => void>();
  watchers.set(socket, listeners);
  socket.once('close', () => listeners.forEach((listener) => listener()));
  return listeners;
}

/** Calls `listener` once, when the response is over or its connection has gone. Returns the undo. */
export function onClosed(req: IncomingMessage, res: ServerResponse, listener: () => void): () => void {
  if (req.socket.destroyed || res.destroyed) {
    listener();
    return () => undefined;
  }
  const queued = res.socket ? undefined : watchersOf(req.socket);
  const stop = (): void => {
    queued?.delete(once);
    res.off('close', once);
  };
  const once = (): void => {
    stop();
    listener();
  };
  queued?.add(once);
  res.on('close', once);
  return stop;
}

/** One request and its response, with what faults need to do to them. */
export class Exchange {
  constructor(
    readonly req: IncomingMessage,
    readonly res: ServerResponse,
  ) {}

  get gone(): boolean {
    return this.req.socket.destroyed;
  }

  /** Resolves after `ms`, or as soon as the client has left. */
  pause(ms: number): Promise<void> {
    return new Promise((resolve) => {
      if (ms <= 0) return resolve();
      const alarm = new Alarm(ms, () => {
        stop();
        resolve();
      });
      const stop = onClosed(this.req, this.res, () => {
        alarm.cancel();
        resolve();
      });
    });
  }

  /** Waits for this response's turn on the connection, so that a fault never hits an earlier, pipelined one. */
  withSocket(action: (socket: Socket) => void): void {
    if (this.res.socket) action(this.res.socket);
    else this.res.once('socket', action);
  }

  /** Reads the rest of the request and drops it. */
  discardRequest(then?: () => void): void {
    const { req } = this;
    req.resume();
    if (req.complete || req.destroyed) then?.();
    else if (then) req.once('end', then);
  }

  /** Sends a FIN. Closing the socket over unread bytes would send an RST, so those are read first. */
  hangUp(): void {
    const { socket } = this.req;
    socket.end();
    this.discardRequest(() => socket.destroySoon());
  }

  /** The client has left and nothing more will be done. Ending the response tells a scenario that the step is over. */
  abandon(): void {
    void nextTurn().then(() => this.res.end());
  }

  /** Sends a TCP RST. Node cannot do that on a TLS or Unix socket, so those are closed. */
  reset(): void {
    try {
      this.req.socket.resetAndDestroy();
    } catch {
      this.hangUp();
    }
  }

  /** Answers at once, but ends the response only after the upload, so that the client can finish it and read. */
  send(reply: Reply): void {
    const { req, res } = this;
    if (res.headersSent) return;
    const { status, headers, body } = withLength(reply);
    res.writeHead(status, headers);
    if (!req.complete) {
      res.flushHeaders();
      if (body.length > 0) res.write(body);
      this.discardRequest(() => res.end());
    } else res.end(body);
  }
}

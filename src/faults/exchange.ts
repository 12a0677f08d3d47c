import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Alarm, nextTurn } from '../support/clock';
import { resetStream, streamOf } from './http2';
import { BODY_HEADERS, type Reply, withLength } from './reply';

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
  // On HTTP/2, the response to a HEAD request says nothing until it is ended.
  const source: EventEmitter = streamOf(req) ?? res;
  const queued = res.socket ? undefined : watchersOf(req.socket);
  const stop = (): void => {
    queued?.delete(once);
    source.off('close', once);
  };
  const once = (): void => {
    stop();
    listener();
  };
  queued?.add(once);
  source.on('close', once);
  return stop;
}

/** One that came over no connection, as from Fastify's `inject()`. Its body is there as soon as it is asked for. */
export function isSimulated(req: IncomingMessage): boolean {
  return !('complete' in req);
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

  /** Whether it was the client that ended the exchange early. */
  get clientLeft(): boolean {
    const { req } = this;
    return streamOf(req)?.aborted ?? (req.socket.readableEnded || req.socket.errored !== null);
  }

  /** Whether more of the request is to come. On HTTP/2, `complete` would also wait for somebody to read it. */
  get isUploading(): boolean {
    const { req } = this;
    return !req.complete && !isSimulated(req) && !req.destroyed && !streamOf(req)?.state.remoteClose;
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

  /** Ends the exchange at once, in a way that no client takes for a whole response. */
  destroy(): void {
    if (streamOf(this.req)) this.reset();
    else this.req.socket.destroy();
  }

  /** Sends a TCP RST, or resets HTTP/2's stream. Node cannot send one on a TLS or Unix socket, so those are closed. */
  reset(): void {
    const stream = streamOf(this.req);
    if (stream) return resetStream(stream, 'INTERNAL_ERROR');
    // Node cannot reset a socket whose FIN is on its way. The attempt leaves a handle that keeps the process from ending.
    if (this.req.socket.writableEnded) return this.hangUp();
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
    const { status, headers, body: whole } = withLength(reply);
    const body = req.method === 'HEAD' ? Buffer.alloc(0) : whole;
    for (const name of BODY_HEADERS) if (res.hasHeader(name)) res.removeHeader(name);
    res.writeHead(status, headers);
    if (!req.complete) {
      res.flushHeaders();
      if (body.length > 0) res.write(body);
      this.discardRequest(() => res.end());
    } else res.end(body.length > 0 ? body : undefined);
  }
}

// A WebSocket handshake is given an ordinary response object, so that rules and scenarios treat it as any request.
import { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { type Exchange, onClosed } from '../faults/exchange';
import { hasBody } from '../support/has-body';

const asksUpgrade = new WeakSet<IncomingMessage>();

export function isUpgrade(req: IncomingMessage): boolean {
  return asksUpgrade.has(req) && !hasBody(req) && !/^h2c$/i.test(req.headers.upgrade ?? '');
}

/**
 * Node asks `upgrade` whether to stop parsing a connection. Java's client offers h2c on every request, also on one with
 * a body. That offer is passed over, so the request stays HTTP/1.1, where rules can see it.
 */
export class ProxiedRequest extends IncomingMessage {
  get upgrade(): boolean {
    return isUpgrade(this) || this.method === 'CONNECT';
  }

  set upgrade(asks: boolean) {
    if (asks) asksUpgrade.add(this);
  }
}

function leave(this: Socket): void {
  this.destroy();
}

export function responseFor(req: IncomingMessage, head: Buffer): ServerResponse {
  const { socket } = req;
  const res = new ServerResponse(req);
  socket.on('error', leave).on('end', leave);
  socket.on('drain', () => res.emit('drain'));
  if (head.length > 0) socket.unshift(head);
  res.shouldKeepAlive = false;
  try {
    res.assignSocket(socket);
  } catch {
    // The client has sent its handshake while an earlier response is still under way.
    socket.destroy();
  }
  res.on('finish', () => res.statusCode === 101 || socket.destroySoon());
  return res;
}

/** Sends the 101 whose head is set, and then joins the two connections, unless a fault has taken its place. */
export function tunnel({ req, res }: Exchange, far: Socket, head: Buffer): void {
  const near = req.socket;
  far.on('error', () => near.destroy());
  if (head.length > 0) far.unshift(head);
  const stopWatching = onClosed(req, res, () => far.destroy());
  res.end().once('finish', () => {
    if (res.statusCode !== 101) return;
    stopWatching();
    res.detachSocket(near);
    res.emit('close');
    near.off('end', leave).on('close', () => far.destroySoon());
    far.setNoDelay().on('close', () => near.destroySoon());
    near.pipe(far).pipe(near);
  });
}

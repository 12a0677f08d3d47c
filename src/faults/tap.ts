import type { Socket } from 'node:net';
import type { Head, Wire } from './fault';

/** Stands between a handler and its client. The handler sees an ordinary response, with ordinary back-pressure. */
export interface Tap {
  /** Resolves once the handler has written its head. Rejects, as reading the body does, if the client leaves. */
  read(): Promise<Wire>;
  sendHead(head: Head): Promise<void>;
  /** Resolves when the connection has taken the bytes. */
  send(bytes: Buffer): Promise<void>;
  /** Lends the real socket to `action`. What the handler writes later still goes nowhere. */
  withRealSocket(action: (socket: Socket) => void): void;
  /** The response is out, and whole. */
  finish(): void;
  /** The response ends here, after what has been sent. */
  breakOff(): void;
}

// The tap for HTTP/1. It takes a response's bytes on their way to the socket. At that depth it does not matter how
// they were made: `res.json`, a pipe, `sendFile`, compression.
import type { Socket } from 'node:net';
import { PassThrough } from 'node:stream';
import { type Exchange, onClosed } from './exchange';
import type { Head, Wire } from './fault';
import { parseHead, writeHead } from './head';
import type { Tap } from './tap';

export class SocketTap implements Tap {
  private readonly stream = new PassThrough();
  private readonly chunks = this.stream[Symbol.asyncIterator]() as AsyncIterator<Buffer, void>;
  private readonly write: Socket['write'];
  private readonly emit: (event: string | symbol, ...args: unknown[]) => boolean;
  private open = true;

  constructor(
    private readonly exchange: Exchange,
    private readonly socket: Socket,
  ) {
    const { req, res } = exchange;
    this.write = socket.write.bind(socket);
    this.emit = res.emit.bind(res);
    socket.write = this.stream.write.bind(this.stream);
    res.emit = (event: string | symbol, ...args: unknown[]): boolean => {
      if (this.open && event === 'drain' && this.stream.writableNeedDrain) return false;
      // On `finish`, Node gives the connection to the next request. That has to wait until the bytes are out.
      if (!this.open || event !== 'finish') return this.emit(event, ...args);
      this.stream.end();
      return true;
    };
    this.stream.on('drain', () => {
      socket.emit('drain');
      res.emit('drain');
    });
    onClosed(req, res, () => this.stream.destroy());
  }

  async read(): Promise<Wire> {
    let seen = Buffer.alloc(0);
    for (;;) {
      const end = seen.indexOf('\r\n\r\n');
      if (end === -1) {
        const next = await this.chunks.next();
        if (next.done) throw new Error('the response ended with no head');
        seen = Buffer.concat([seen, next.value]);
        continue;
      }
      const head = parseHead(seen.subarray(0, end + 4));
      seen = seen.subarray(end + 4);
      const isInterim = head.status < 200 && head.status !== 101;
      if (!isInterim) return { head, body: this.rest(seen), bodiless: this.exchange.req.method === 'HEAD' };
      await this.sendHead(head);
    }
  }

  sendHead(head: Head): Promise<void> {
    const bytes = head.bytes ?? writeHead(head);
    return this.send(head.isCut ? bytes.subarray(0, -2) : bytes);
  }

  send(bytes: Buffer): Promise<void> {
    return new Promise((resolve, reject) => {
      if (!this.socket.writable) reject(new Error('the connection is closed'));
      else this.write(bytes, (error) => (error ? reject(error) : resolve()));
    });
  }

  withRealSocket(action: (socket: Socket) => void): void {
    this.socket.write = this.write;
    action(this.socket);
    this.socket.write = this.stream.write.bind(this.stream);
  }

  /** Gives the socket back, and lets Node go on to the next request. */
  finish(): void {
    this.open = false;
    Reflect.deleteProperty(this.socket, 'write');
    if (this.stream.writableEnded) this.emit('finish');
    else this.socket.destroySoon();
  }

  breakOff(): void {
    this.exchange.hangUp();
  }

  private async *rest(first: Buffer): AsyncGenerator<Buffer> {
    if (first.length > 0) yield first;
    for (let next = await this.chunks.next(); !next.done; next = await this.chunks.next()) yield next.value;
  }
}

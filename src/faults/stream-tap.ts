// The tap for HTTP/2. It takes a response on its way into its stream, below the compatibility API.
import type { OutgoingHttpHeaders } from 'node:http';
import type { ServerHttp2Stream, ServerStreamResponseOptions } from 'node:http2';
import type { Socket } from 'node:net';
import { PassThrough } from 'node:stream';
import { type Exchange, onClosed } from './exchange';
import type { Head, Wire } from './fault';
import { tapFiles } from './stream-files';
import type { Tap } from './tap';

type Method = (...args: unknown[]) => unknown;

export class StreamTap implements Tap {
  private readonly body = new PassThrough();
  private readonly real: Pick<ServerHttp2Stream, 'respond' | 'write' | 'end'>;
  private readonly headWritten: Promise<Head>;
  private head: Head | undefined;
  private options: ServerStreamResponseOptions | undefined;

  constructor(
    private readonly exchange: Exchange,
    private readonly stream: ServerHttp2Stream,
  ) {
    const { body } = this;
    const { req, res } = exchange;
    this.real = {
      respond: stream.respond.bind(stream),
      write: stream.write.bind(stream),
      end: stream.end.bind(stream),
    };
    this.headWritten = new Promise((resolve, reject) => {
      stream.respond = (headers = {}, options = {}): void => resolve(this.takeHead(headers, options));
      onClosed(req, res, () => reject(new Error('the stream is closed')));
    });
    const intoBody = (method: Method, args: unknown[]): unknown => {
      if (!this.head) stream.respond();
      return method.apply(body, args);
    };
    const { write, end } = body as unknown as Record<'write' | 'end', Method>;
    stream.write = (...args: unknown[]) => intoBody(write, args) as boolean;
    stream.end = (...args: unknown[]) => (intoBody(end, args), stream);
    tapFiles(stream, body);

    const emit = res.emit.bind(res) as Method;
    res.emit = (...args: unknown[]) => !(args[0] === 'drain' && body.writableNeedDrain) && Boolean(emit(...args));
    body.on('drain', () => res.emit('drain')).on('error', () => undefined);
    // Node goes on to end the stream, and that must reach the real one.
    stream.once('aborted', () => (stream.end = this.real.end));
    onClosed(req, res, () => body.destroy());
  }

  async read(): Promise<Wire> {
    const head = await this.headWritten;
    const bodiless =
      this.options?.endStream === true || this.exchange.req.method === 'HEAD' || [204, 205, 304].includes(head.status);
    return { head, body: this.body.iterator({ destroyOnReturn: false }), bodiless };
  }

  sendHead(head: Head): Promise<void> {
    const { stream } = this;
    // A head is one frame, which arrives whole or not at all.
    if (head.isCut) return Promise.resolve();
    Reflect.deleteProperty(stream, 'headersSent');
    // Node ends a response that can have no body by itself.
    const end = stream.end.bind(stream);
    stream.end = this.real.end;
    const options = head === this.head ? this.options : undefined;
    if (!stream.headersSent) this.real.respond({ ...head.headers, ':status': head.status }, options);
    stream.end = end;
    return Promise.resolve();
  }

  send(bytes: Buffer): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.stream.destroyed) return reject(new Error('the stream is closed'));
      if (this.stream.writableEnded) return resolve();
      this.real.write(bytes, (error) => (error ? reject(error) : resolve()));
    });
  }

  withRealSocket(action: (socket: Socket) => void): void {
    action(this.exchange.req.socket);
  }

  finish(): void {
    this.real.end();
  }

  breakOff(): void {
    const { session } = this.stream;
    // A client drops what it has not read when a reset comes. By the time it answers a ping, it has read that.
    if (session && !session.destroyed) session.ping(() => this.exchange.reset());
  }

  private takeHead(sent: OutgoingHttpHeaders, options: ServerStreamResponseOptions): Head {
    const { ':status': status = 200, ...headers } = sent;
    Object.defineProperty(this.stream, 'headersSent', { value: true, configurable: true });
    this.options = options;
    if (options.endStream) this.body.end();
    return (this.head = { status: Number(status), headers });
  }
}

// Carries the upstream's answer back, and ends either side when the other has gone.
import type { ClientRequest, IncomingMessage, InformationEvent } from 'node:http';
import type { Socket } from 'node:net';
import { type Exchange, onClosed } from '../faults/exchange';
import { badGateway, breakOff, copyHead } from '../gateway/answer';
import { flushHead, headerLines } from '../gateway/head';
import { isAboutConnection, pairsOf } from '../gateway/target';
import { ORPHAN_GRACE } from '../middleware/take-part';
import { Alarm } from '../support/clock';
import { passHalfClose } from './half-close';
import { isUpgrade, tunnel } from './upgrade';

function isHangUp(error: unknown): boolean {
  return /^(ECONNRESET|EPIPE)$/.test((error as NodeJS.ErrnoException).code ?? '');
}

export class Relay {
  private answer: IncomingMessage | undefined;
  private isOver = false;
  private isHalfClosed = false;

  constructor(
    private readonly call: ClientRequest,
    private readonly exchange: Exchange,
    private readonly target: URL,
    /** A reused connection was closed with no answer. */
    private readonly onStale: (error: unknown) => void,
  ) {}

  start(): void {
    const { call, exchange } = this;
    const { req, res } = exchange;
    // A request whose client left during a delay is still carried out, as after real latency.
    if (exchange.gone) new Alarm(ORPHAN_GRACE, () => this.leave());
    else {
      onClosed(req, res, () => this.onClientClosed());
      passHalfClose(exchange, call, () => (this.isHalfClosed = true));
    }
    call.on('error', (error) => this.fail(error));
    call.on('information', (interim) => this.passInterim(interim));
    call.on('response', (answer) => {
      if (answer.statusCode === 101) return this.fail(new Error('its 101 names no protocol'));
      // By then, Node has parsed all that came with the head: for most answers, the whole.
      if (this.begin(answer)) void Promise.resolve().then(() => this.passBody(answer));
    });
    call.on('close', () => {
      if (!req.complete || req.readableLength > 0) req.unpipe(call).resume();
      // Node closes a call with no error if the upstream switches protocols unasked.
      if (!this.answer) this.fail(new Error('the connection was closed'));
    });
    if (isUpgrade(req)) {
      call.on('upgrade', (answer: IncomingMessage, far: Socket, head: Buffer) => {
        if (this.begin(answer)) tunnel(exchange, far, head);
        else far.destroy();
      });
    }
  }

  private passInterim({ statusCode, statusMessage, rawHeaders }: InformationEvent): void {
    const { req, res } = this.exchange;
    if (req.httpVersion !== '1.1' || this.isOver) return;
    // Node has to know of this one, or it would close the connection after the answer.
    if (statusCode === 100) return res.writeContinue();
    const head = `HTTP/1.1 ${statusCode} ${statusMessage}\r\n${headerLines(rawHeaders, isAboutConnection)}\r\n`;
    this.exchange.withSocket((socket) => socket.writable && socket.write(head, 'latin1'));
  }

  /** Returns whether the answer goes on to the client. */
  private begin(answer: IncomingMessage): boolean {
    answer.on('error', (error) => this.fail(error));
    try {
      if (this.exchange.gone) this.leave();
      else copyHead(answer, this.exchange);
    } catch (error) {
      this.fail(error);
    }
    this.answer = answer;
    return !this.isOver;
  }

  private passBody(answer: IncomingMessage): void {
    const { res } = this.exchange;
    if (this.isOver) return;
    if (!answer.complete) {
      flushHead(res);
      answer.on('end', () => this.end(answer)).pipe(res, { end: false });
      return;
    }
    for (let chunk: unknown = answer.read(); chunk !== null; chunk = answer.read()) res.write(chunk);
    this.end(answer);
  }

  private end({ rawTrailers }: IncomingMessage): void {
    const { res } = this.exchange;
    if (this.isOver) return;
    this.isOver = true;
    if (rawTrailers.length > 0) res.addTrailers(pairsOf(rawTrailers));
    res.end();
  }

  private fail(error: unknown): void {
    const { call, exchange } = this;
    if (this.isOver || this.answer?.complete) return;
    this.isOver = true;
    call.destroy();
    if (exchange.gone) exchange.abandon();
    else if (exchange.res.headersSent) breakOff(exchange);
    else if (this.isHalfClosed && isHangUp(error)) exchange.withSocket(() => exchange.hangUp());
    else if (call.reusedSocket && isHangUp(error)) this.onStale(error);
    else badGateway(exchange, this.target, error);
  }

  private onClientClosed(): void {
    const { req } = this.exchange;
    if (!this.isOver && this.answer?.statusCode !== 101) this.leave();
    else if (req.socket.destroyed && !req.complete) this.call.destroy();
    else if (!req.complete) this.watchUpload();
  }

  /** The answer came early, and the upload goes on. */
  private watchUpload(): void {
    const { socket } = this.exchange.req;
    const stop = (): void => void this.call.destroy();
    socket.once('close', stop);
    this.call.once('close', () => socket.off('close', stop));
  }

  private leave(): void {
    this.isOver = true;
    this.call.destroy();
    this.exchange.abandon();
  }
}

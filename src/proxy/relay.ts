// Carries the upstream's answer back, and ends either side when the other has gone.
import type { ClientRequest, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { type Exchange, onClosed } from '../faults/exchange';
import { badGateway, breakOff, copyHead } from '../gateway/answer';
import { ORPHAN_GRACE } from '../middleware/take-part';
import { Alarm, nextTurn } from '../support/clock';
import { pairsOf } from '../gateway/target';
import { isUpgrade, tunnel } from './upgrade';

/** What is written in this turn of the event loop leaves in one system call: for most answers, the whole. */
function gatherWrites(socket: Socket | null): void {
  socket?.cork();
  void nextTurn().then(() => socket?.uncork());
}

export function relay(call: ClientRequest, exchange: Exchange, target: URL, sendAgain: () => void): void {
  const { req, res } = exchange;
  let answer: IncomingMessage | undefined;
  let isOver = false;

  const fail = (error: unknown): void => {
    if (isOver || answer?.complete) return;
    isOver = true;
    call.destroy();
    if (exchange.gone) return exchange.abandon();
    if (res.headersSent) return breakOff(exchange);
    if (call.reusedSocket && !answer && /^(ECONNRESET|EPIPE)$/.test((error as NodeJS.ErrnoException).code ?? '')) {
      return sendAgain();
    }
    badGateway(exchange, target, error);
  };
  const begin = (message: IncomingMessage, then: () => void): void => {
    if (exchange.gone) return leave();
    try {
      copyHead(message, exchange);
    } catch (error) {
      return fail(error);
    }
    answer = message;
    then();
  };
  const leave = (): void => {
    isOver = true;
    call.destroy();
    exchange.abandon();
  };

  // A request whose client left during a delay is still carried out, as after real latency.
  if (exchange.gone) new Alarm(ORPHAN_GRACE, leave);
  else {
    onClosed(req, res, () => {
      if (!answer?.readableEnded && answer?.statusCode !== 101) leave();
      else if (!req.complete) req.socket.once('close', () => call.destroy());
    });
  }
  call.on('error', fail).on('close', () => req.resume());
  call.on('continue', () => req.httpVersion === '1.0' || res.writeContinue());
  if (isUpgrade(req)) {
    call.on('upgrade', (message: IncomingMessage, far: Socket, head: Buffer) =>
      begin(message, () => tunnel(exchange, far, head)),
    );
  }
  call.on('response', (message) =>
    begin(message, () => {
      gatherWrites(res.socket);
      if (!res.hasHeader('content-length')) res.flushHeaders();
      message.on('error', fail).on('end', () => {
        if (isOver) return;
        if (message.rawTrailers.length > 0) res.addTrailers(pairsOf(message.rawTrailers));
        res.end();
      });
      message.pipe(res, { end: false });
    }),
  );
  // Node closes a call with no error if the upstream switches protocols unasked.
  call.on('close', () => answer ?? fail(new Error('the connection was closed')));
}

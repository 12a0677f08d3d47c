// Looks at the body of a held request. Nothing is read from the stream: its buffer is looked into, and what Node pushes
// into it is watched. So the handler finds the request as it would have.
import type { IncomingMessage } from 'node:http';
import { type Exchange, isSimulated, onClosed } from '../faults/exchange';
import { startStreamBody, streamOf } from '../faults/http2';
import { Alarm, nextTurn, now } from '../support/clock';
import { hasBody } from '../support/has-body';

/** Bytes. Of a longer body, only this much is looked at. */
export const LONGEST_PEEK = 128 * 1024;
/** Milliseconds to wait for a body in all, and for the next chunk of one that has no length and may never end. */
const PATIENCE = 1000;
const SILENCE = 250;

export interface Peek {
  /** What a body parser made of it, or else the bytes. */
  body: unknown;
  /** False if the body is too long or too slow, and this is only its start. */
  isWhole: boolean;
}

type Parsed = IncomingMessage & { body?: unknown; readableBuffer?: Iterable<Buffer | string | null> };

export function expectsBody(req: IncomingMessage): boolean {
  const stream = streamOf(req);
  return stream ? !stream.endAfterHeaders : hasBody(req);
}

/** The client sends nothing until it is told to, and it is for the handler to tell it. */
function awaitsContinue({ req, res }: Exchange): boolean {
  return req.headers.expect !== undefined && Reflect.get(res, '_sent100') === false;
}

export function peekBody(exchange: Exchange): Promise<Peek> {
  const req: Parsed = exchange.req;
  if (req.readableDidRead && req.readableLength === 0 && req.complete) {
    return Promise.resolve({ body: req.body, isWhole: true });
  }
  const chunks: Buffer[] = [];
  let length = 0;
  const keep = (chunk: Buffer | string): void => {
    chunks.push(typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
    length += chunk.length;
  };
  const result = (isWhole: boolean): Peek => ({
    body: Buffer.concat(chunks).subarray(0, LONGEST_PEEK),
    isWhole: isWhole && length <= LONGEST_PEEK,
  });
  for (const chunk of req.readableBuffer ?? []) if (chunk) keep(chunk);
  if (req.complete || length > LONGEST_PEEK || awaitsContinue(exchange)) return Promise.resolve(result(req.complete));

  return new Promise((resolve) => {
    const [began, original] = [now(), Object.getOwnPropertyDescriptor(req, 'push')];
    const push = req.push.bind(req);
    const slice = req.headers['content-length'] === undefined ? SILENCE : PATIENCE;
    let [alarm, stopWatching]: [Alarm?, (() => void)?] = [];
    let isOver = false;
    const finish = (isWhole: boolean): void => {
      if (isOver) return;
      isOver = true;
      alarm?.cancel();
      stopWatching?.();
      if (original) Object.defineProperty(req, 'push', original);
      else Reflect.deleteProperty(req, 'push');
      resolve(result(isWhole));
    };
    // After a stall of this process the timer is due first, with the bytes waiting in the socket.
    const check = async (lengthBefore: number): Promise<void> => {
      await nextTurn();
      await nextTurn();
      if (length === lengthBefore || now() - began >= PATIENCE) finish(false);
      else if (!isOver) alarm = wait(length);
    };
    const wait = (lengthBefore: number): Alarm => new Alarm(slice, () => void check(lengthBefore));
    req.push = (chunk: Buffer | string | null, encoding) => {
      if (chunk !== null) keep(chunk);
      const wantsMore = push(chunk, encoding);
      if (chunk === null || length > LONGEST_PEEK) finish(chunk === null);
      // The buffer would be full sooner than our limit is reached.
      return wantsMore || !isOver;
    };
    alarm = wait(length);
    stopWatching = onClosed(req, exchange.res, () => finish(false));
    if (isSimulated(req)) req.read(0);
    else startStreamBody(req);
  });
}

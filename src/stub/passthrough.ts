// Passes a request on to the real server, and its answer back.
import type { IncomingMessage } from 'node:http';
import { finished } from 'node:stream/promises';
import { type Exchange, onClosed } from '../faults/exchange';
import { outgoingValue } from '../forwarding/outgoing';
import { badGateway, breakOff, copyHead } from '../gateway/answer';
import { flushHead } from '../gateway/head';
import type { HostTest } from '../support/hosts';
import { isAboutConnection, pairsOf } from '../gateway/target';
import { callDirectly } from './direct';
import type { Recorder, Recording } from './fixture/recording';
import { originSeenBy, relinkAll } from './links';
import { pathAtTarget } from './origins';
import type { StubRequest } from './request';

/** As hex, it has to fit in a string. */
const MOST_RECORDED_MIB = 128;

export interface RealServer {
  target: URL;
  intercept: URL | undefined;
  /** Whether it may get monkey headers. A third party must not see the secret. */
  trusts: HostTest;
}

function headersFor(
  { rawHeaders, monkeyHeaders, headers, method = '' }: IncomingMessage,
  bytes: Buffer,
  { target, trusts }: RealServer,
): string[] {
  const isReplaced = (name: string): boolean =>
    isAboutConnection(name) ||
    /^(host|content-length|transfer-encoding|trailer|expect)$/i.test(name) ||
    Object.hasOwn(monkeyHeaders, name.toLowerCase());
  const pairs = [['Host', target.host], ...pairsOf(rawHeaders).filter(([name]) => !isReplaced(name))];
  const isTrusted = trusts(target);
  for (const [name, ours] of Object.entries(monkeyHeaders)) {
    // Our own baggage members are taken out first, since this step of a run may have new ones.
    const others = name === 'baggage' ? outgoingValue(name, ours, String(headers.baggage), false) : undefined;
    const value = outgoingValue(name, ours, others, isTrusted);
    if (value !== undefined) pairs.push([name, value]);
  }
  if (bytes.length > 0 || !/^(GET|HEAD|DELETE|OPTIONS)$/.test(method))
    pairs.push(['Content-Length', String(bytes.length)]);
  return pairs.flat();
}

/** Reads at the real server's pace, not the client's: a test may never read the body, or leave after the head. */
async function relayAndRecord(answer: IncomingMessage, exchange: Exchange, recorder: Recorder): Promise<void> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of answer as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MOST_RECORDED_MIB * 1024 ** 2) {
      recorder.skip(`its answer has more than ${MOST_RECORDED_MIB} MiB`);
      throw new Error('the answer is too large to record');
    }
    chunks.push(chunk);
    if (!exchange.gone) exchange.res.write(chunk);
  }
  recorder.keep(answer, Buffer.concat(chunks));
  exchange.res.end();
}

/** `beforeBody` is awaited between the answer's head and its body. */
export async function passThrough(
  exchange: Exchange,
  request: StubRequest,
  server: RealServer,
  recording: Recording | undefined,
  beforeBody: () => Promise<void>,
): Promise<void> {
  const { req, res } = exchange;
  const { target, intercept } = server;
  const path = pathAtTarget(target, intercept, request.path);
  const call = callDirectly(target, request.method, path, headersFor(req, request.bytes, server));
  const recorder = recording?.add(request, () => call.destroy());
  const answered = new Promise<IncomingMessage>((resolve, reject) => {
    call.on('response', resolve).on('error', reject);
    call.on('close', () => reject(new Error('the connection was closed'))).end(request.bytes);
  });
  const outliveClient = onClosed(req, res, () => {
    recorder?.skip('its client left before the answer');
    call.destroy();
  });
  try {
    const answer = await answered;
    if (recorder) outliveClient();
    const ending = finished(answer);
    ending.catch(() => undefined);
    copyHead(answer, exchange, relinkAll(answer.rawHeaders, originSeenBy(request, intercept), server));
    flushHead(res);
    await beforeBody();
    if (recorder) await relayAndRecord(answer, exchange, recorder);
    else answer.pipe(res);
    await ending;
  } catch (error) {
    recorder?.fail(error);
    call.destroy();
    if (exchange.gone) return;
    if (res.headersSent) breakOff(exchange);
    else badGateway(exchange, target, error);
  }
}

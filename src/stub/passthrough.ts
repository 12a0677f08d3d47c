// Passes a request on to the real server, and its answer back.
import type { IncomingMessage } from 'node:http';
import { finished } from 'node:stream/promises';
import { type Exchange, onClosed } from '../faults/exchange';
import { outgoingValue } from '../forwarding/outgoing';
import { badGateway, breakOff, copyHead } from '../gateway/answer';
import type { HostTest } from '../support/hosts';
import { isAboutConnection, pairsOf, pathAt } from '../gateway/target';
import { callDirectly } from './direct';
import type { Recorder } from './fixture';
import type { StubRequest } from './request';

export interface RealServer {
  url: URL;
  /** Whether it may get monkey headers. A third party must not see the secret. */
  trusts: HostTest;
}

function headersFor(
  { rawHeaders, monkeyHeaders, headers, method = '' }: IncomingMessage,
  bytes: Buffer,
  { url, trusts }: RealServer,
): string[] {
  const isReplaced = (name: string): boolean =>
    isAboutConnection(name) ||
    /^(host|content-length|transfer-encoding|expect)$/i.test(name) ||
    Object.hasOwn(monkeyHeaders, name.toLowerCase());
  const pairs = [['Host', url.host], ...pairsOf(rawHeaders).filter(([name]) => !isReplaced(name))];
  const isTrusted = trusts(url);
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

/** `beforeBody` is awaited between the answer's head and its body. `recorder` is told what the real server said. */
export async function passThrough(
  exchange: Exchange,
  request: StubRequest,
  server: RealServer,
  recorder: Recorder | undefined,
  beforeBody: () => Promise<void>,
): Promise<void> {
  const { req, res } = exchange;
  const call = callDirectly(
    server.url,
    request.method,
    pathAt(server.url, request.path),
    headersFor(req, request.bytes, server),
  );
  onClosed(req, res, () => call.destroy());
  try {
    const answer = await new Promise<IncomingMessage>((resolve, reject) => {
      call.on('response', resolve).on('error', reject);
      call.on('close', () => reject(new Error('the connection was closed'))).end(request.bytes);
    });
    const ending = finished(answer);
    ending.catch(() => undefined);
    copyHead(answer, exchange);
    res.flushHeaders();
    await beforeBody();
    const chunks: Buffer[] = [];
    const note = (): void => recorder?.keep(answer, Buffer.concat(chunks));
    if (recorder) answer.on('data', (chunk: Buffer) => chunks.push(chunk)).on('end', note);
    answer.pipe(res);
    await ending;
  } catch (error) {
    if (exchange.gone) return;
    recorder?.fail(error);
    if (res.headersSent) breakOff(exchange);
    else badGateway(exchange, server.url, error);
  }
}

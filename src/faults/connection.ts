import type { Socket } from 'node:net';
import type { Exchange } from './exchange';
import type { Fault } from './fault';
import { resetStream, streamOf } from './http2';

/** On HTTP/2 the connection carries other requests too, so the fault hits this one's stream alone. */
export function strikeConnection(
  fault: Extract<Fault, { kind: 'connection' }>,
  socket: Socket,
  exchange: Exchange,
): void {
  const stream = streamOf(exchange.req);
  if (stream && fault.streamError) resetStream(stream, fault.streamError);
  else fault.strike(socket, exchange);
}

import type { OutgoingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import type { Directive } from '../rules/types';
import type { Exchange } from './exchange';
import type { StreamError } from './http2';
import type { Reply } from './reply';

export interface Head {
  status: number;
  /** By their names in lower case. */
  headers: OutgoingHttpHeaders;
  /** On HTTP/1, the head as the handler wrote it. */
  bytes?: Buffer;
  /** The client must not get its end. */
  isCut?: boolean;
}

/** A response, with its body as it goes on the wire. */
export interface Wire {
  head: Head;
  body: AsyncIterable<Buffer>;
  /** As in the answer to a HEAD request, no body follows, whatever the head says. */
  bodiless?: boolean;
}

/** What a client gets. `apply.ts` adds the delay, `after` and `rate`, so no fault has to. */
export type Fault =
  /** Another response, in place of the handler's. */
  | { kind: 'reply'; reply(directive: Directive): Reply }
  /** Something done to the connection, in place of any response. On HTTP/2, a `streamError` takes its place. */
  | { kind: 'connection'; strike(socket: Socket, exchange: Exchange): void; streamError?: StreamError }
  /** A damaged form of the handler's response. The connection, or HTTP/2's stream, ends with it. */
  | { kind: 'damage'; damage(real: Wire): Wire };

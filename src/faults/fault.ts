import type { Socket } from 'node:net';
import type { Directive } from '../rules/types';
import type { Exchange } from './exchange';
import type { Reply } from './reply';

/** The bytes of a response, as they go on the wire. */
export interface Wire {
  head: Buffer;
  body: AsyncIterable<Buffer>;
  /** The answer to a HEAD request: no body follows, whatever the head says. */
  bodiless?: boolean;
}

/** What a client gets. `apply.ts` adds the delay, `after` and `rate`, so no fault has to. */
export type Fault =
  /** Another response, in place of the handler's. */
  | { kind: 'reply'; reply(directive: Directive): Reply }
  /** Something done to the connection, in place of any response. */
  | { kind: 'connection'; strike(socket: Socket, exchange: Exchange): void }
  /** A damaged form of the handler's response. The connection is closed after it. */
  | { kind: 'damage'; damage(real: Wire): Wire };

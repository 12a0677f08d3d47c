// A service and a conductor talk over one connection: an HTTP upgrade on a fixed path, then one JSON message a line.
import type { Duplex } from 'node:stream';
import { isRecord } from '../support/checks';

export const LINK_PATH = '/api-monkey/link';
export const LINK_PROTOCOL = 'api-monkey-link';

/** While a service has steps open, its conductor sends a `ping` this often, in milliseconds. */
export const PING_INTERVAL = 1000;
/** After this long with no message, a service closes the link and lets its requests go. */
export const SILENCE_LIMIT = 10_000;

const LONGEST_LINE = 1 << 18;

export function isRunToken(text: string): boolean {
  return /^[\w.-]{1,200}$/.test(text);
}

/** A request or a checkpoint has arrived, and waits for its turn. `n` names it on this link. */
export interface Arrival {
  type: 'arrive';
  n: number;
  /** The `x-monkey-run` header: the run's id, a dot, and the actor or step that made the call. */
  run: string;
  service?: string;
  method: string;
  path: string;
  localPath: string;
  /** The `Host` header. It tells services with no name apart. */
  host?: string;
  /** The query and the body's length. They tell parallel calls to one path apart, and are never shown. */
  detail?: string;
  checkpoint?: string;
}

/** A request is over. */
export interface Ending {
  type: 'end';
  n: number;
  status?: number;
  route?: string;
  /** The directive that was applied. */
  fault?: string;
  /** Why the service would not apply the conductor's directive. */
  refusal?: string;
}

/** It is this step's turn. With no `run`, it is not part of any run that is still going. */
export interface Turn {
  type: 'go';
  n: number;
  /** The `x-monkey-run` header for the calls that the step makes. */
  run?: string;
  fault?: string;
}

/** `drop`: the step's run is over, so a fault from the conductor must not hold it any longer. */
export type ToService = Turn | { type: 'drop'; n: number } | { type: 'ping'; n: 0 };
export type ToConductor = Arrival | Ending;

const ARRIVAL_FIELDS = ['run', 'method', 'path', 'localPath'];

/** Every field is text, but for `n` and `status`. */
function parseMessage(line: string): unknown {
  try {
    const message: unknown = JSON.parse(line);
    if (!isRecord(message) || typeof message.type !== 'string') return undefined;
    const fields = ['n', ...Object.keys(message), ...(message.type === 'arrive' ? ARRIVAL_FIELDS : [])];
    const isSound = (field: string): boolean =>
      typeof message[field] === (field === 'n' || field === 'status' ? 'number' : 'string');
    return fields.every(isSound) ? message : undefined;
  } catch {
    return undefined;
  }
}

export function encode(message: ToService | ToConductor): string {
  return `${JSON.stringify(message)}\n`;
}

/** Returns a reader for a connection's text. Anything but sound messages ends the connection. */
export function messageReader<Message>(socket: Duplex, onMessage: (message: Message) => void): (text: string) => void {
  let rest = '';
  return (text) => {
    const lines = (rest + text).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) {
      const message = parseMessage(line);
      if (!message) return void socket.destroy();
      onMessage(message as Message);
    }
    if (rest.length > LONGEST_LINE) socket.destroy();
  };
}

// The service's end of the link. It uses a bare socket, because the HTTP clients of a test process are often patched
// (nock, OpenTelemetry, our own `forward`), and none of that may touch these messages.
import { AsyncResource } from 'node:async_hooks';
import net from 'node:net';
import tls from 'node:tls';
import { Alarm, now } from '../support/clock';
import { portOf, socketHost } from '../support/hosts';
import {
  type Arrival,
  encode,
  type Ending,
  LINK_PATH,
  LINK_PROTOCOL,
  messageReader,
  SILENCE_LIMIT,
  type ToConductor,
  type ToService,
  type Turn,
} from './messages';

const LONGEST_HEAD = 8192;
const ACCEPTED = new RegExp(`^HTTP/1\\.1 101 .*\r\nupgrade: ${LINK_PROTOCOL}\r\n`, 'is');

export interface StepListener {
  /** Called once. If the conductor is gone, the turn has no `run`. */
  onTurn: (turn: Pick<Turn, 'run' | 'fault'>) => void;
  /** The run or the conductor ended before the step did. */
  onDrop?: () => void;
}

const links = new Map<string, Link>();

class Link {
  private readonly socket: net.Socket;
  private readonly steps = new Map<number, { listener: StepListener; hadTurn: boolean }>();
  private count = 0;
  /** Nothing from a request is sent until the other side has shown that it is a conductor. */
  private unsent: string[] | undefined = [];
  private lastHeard = now();
  private watchdog = new Alarm(SILENCE_LIMIT, () => this.checkSilence());

  constructor(private readonly url: URL) {
    const [host, port] = [socketHost(url), portOf(url)];
    const servername = net.isIP(host) ? undefined : host;
    this.socket = url.protocol === 'https:' ? tls.connect({ host, port, servername }) : net.connect({ host, port });
    this.socket.setNoDelay().setEncoding('utf8').unref();
    this.socket.write(
      `GET ${LINK_PATH} HTTP/1.1\r\nHost: ${url.host}\r\nConnection: Upgrade\r\nUpgrade: ${LINK_PROTOCOL}\r\n\r\n`,
    );
    for (const event of ['error', 'end', 'close']) this.socket.on(event, () => this.close());

    const read = messageReader<ToService>(this.socket, (message) => this.receive(message));
    let head = '';
    this.socket.on('data', (text: string) => {
      if (!this.unsent) return read(text);
      head += text;
      const end = head.indexOf('\r\n\r\n');
      if (end === -1 ? head.length > LONGEST_HEAD : !ACCEPTED.test(head.slice(0, end + 2))) return this.close();
      if (end === -1) return;
      this.socket.write(this.unsent.join(''));
      this.unsent = undefined;
      read(head.slice(end + 4));
    });
  }

  /** Returns the way to report the step's end. */
  arrive(arrival: Omit<Arrival, 'type' | 'n'>, listener: StepListener): (ending: Omit<Ending, 'type' | 'n'>) => void {
    const n = ++this.count;
    if (this.steps.size === 0) this.lastHeard = now();
    // The request goes on in its own async context, not in that of the request which opened the link.
    const onTurn = AsyncResource.bind(listener.onTurn);
    this.steps.set(n, { listener: { ...listener, onTurn }, hadTurn: false });
    this.send({ type: 'arrive', n, ...arrival });
    return (ending) => {
      if (this.steps.delete(n)) this.send({ type: 'end', n, ...ending });
    };
  }

  private send(message: ToConductor): void {
    if (this.unsent) this.unsent.push(encode(message));
    else this.socket.write(encode(message));
  }

  private receive(message: ToService): void {
    this.lastHeard = now();
    const step = this.steps.get(message.n);
    if (message.type === 'drop') this.drop(message.n);
    if (message.type !== 'go' || !step || step.hadTurn) return;
    step.hadTurn = true;
    // A checkpoint has no end to report, and so no `onDrop`.
    if (!step.listener.onDrop) this.steps.delete(message.n);
    step.listener.onTurn(message);
  }

  private drop(n: number): void {
    const step = this.steps.get(n);
    this.steps.delete(n);
    if (step?.hadTurn) step.listener.onDrop?.();
    else step?.listener.onTurn({});
  }

  private checkSilence(): void {
    const left = this.lastHeard + SILENCE_LIMIT - now();
    if (left > 0) this.watchdog = new Alarm(left, () => this.checkSilence());
    else this.close();
  }

  private close(): void {
    if (links.get(this.url.origin) === this) links.delete(this.url.origin);
    this.watchdog.cancel();
    this.socket.destroy();
    for (const n of [...this.steps.keys()]) this.drop(n);
  }
}

export function linkTo(conductor: URL): Link {
  const link = links.get(conductor.origin) ?? new Link(conductor);
  links.set(conductor.origin, link);
  return link;
}

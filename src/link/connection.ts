// The service's end of the link. It uses a bare socket, because the HTTP clients of a test process are often patched
// (nock, OpenTelemetry, our own `forward`), and none of that may touch these messages.
import { AsyncResource } from 'node:async_hooks';
import net from 'node:net';
import tls from 'node:tls';
import type { Activity } from '../context/activity/activity';
import { RunActivity } from '../context/activity/run-activity';
import { watcher } from '../context/activity/watcher';
import type { SearchScope } from '../context/operation';
import { runInContext } from '../context/request-context';
import { Alarm, now } from '../support/clock';
import { portOf, socketHost } from '../support/hosts';
import { callSafely } from '../support/log';
import { Journals } from './journals';
import {
  type Arrival,
  type Ending,
  LINK_PATH,
  LINK_PROTOCOL,
  LINK_VERSION,
  PING_INTERVAL,
  type Probe,
  runIdOf,
  SILENCE_LIMIT,
  type ToConductor,
  type ToService,
  type Turn,
  VERSION_HEADER,
} from './messages';
import { encode, messageReader, sendOn } from './wire';

const LONGEST_HEAD = 8192;
const ACCEPTED = new RegExp(`^HTTP/1\\.1 101 .*\r\nupgrade: ${LINK_PROTOCOL}\r\n`, 'is');
const VERSION = new RegExp(`\r\n${VERSION_HEADER}: (\\d+)`, 'i');

export interface StepListener {
  /** Called once. If the conductor is gone, the turn has no `run`. */
  onTurn: (turn: Omit<Turn, 'type' | 'n'>) => void;
  /** The run or the conductor ended before the step did. */
  onDrop?: () => void;
}

export interface StepReporter {
  end(ending: Omit<Ending, 'type' | 'n'>): void;
  /** Its caller has given up. */
  left(): void;
}

const links = new Map<string, Link>();

export class Link implements SearchScope {
  /** Whether the conductor knows queries and probes. It is known by the time of the first turn. */
  isCurrent = false;
  readonly journals = new Journals((piece) => this.send(piece));
  private readonly socket: net.Socket;
  private readonly steps = new Map<number, { listener: StepListener; hadTurn: boolean }>();
  private readonly runs = new Map<string, RunActivity>();
  private readonly timeouts = new Set<string>();
  private readonly shared = new Map<string, { value: unknown; close: () => unknown }>();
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
    watcher().ignored.add(this.socket);
    this.socket.write(
      `GET ${LINK_PATH} HTTP/1.1\r\nHost: ${url.host}\r\nConnection: Upgrade\r\nUpgrade: ${LINK_PROTOCOL}\r\n` +
        `${VERSION_HEADER}: ${LINK_VERSION}\r\n\r\n`,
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
      this.isCurrent = Number(VERSION.exec(head.slice(0, end))?.[1]) >= LINK_VERSION;
      this.socket.write(this.unsent.join(''));
      this.unsent = undefined;
      read(head.slice(end + 4));
    });
  }

  arrive(arrival: Omit<Arrival, 'type' | 'n'>, listener: StepListener): StepReporter {
    const n = ++this.count;
    if (this.steps.size === 0) this.lastHeard = now();
    // The request goes on in its own async context, not in that of the request which opened the link.
    const scope = new AsyncResource('api-monkey step');
    const onTurn: StepListener['onTurn'] = (turn) => scope.runInAsyncScope(listener.onTurn, undefined, turn);
    this.steps.set(n, { listener: { ...listener, onTurn }, hadTurn: false });
    if (this.socket.destroyed) this.drop(n);
    else this.send({ type: 'arrive', n, ...arrival });
    return {
      end: (ending) => void (this.steps.delete(n) && this.send({ type: 'end', n, ...ending })),
      left: () => void (this.isCurrent && this.steps.has(n) && this.send({ type: 'left', n })),
    };
  }

  /** Starts to watch what the request of this token waits for, until its run is over. */
  watch(token: string): Activity {
    const id = runIdOf(token);
    const run = this.runs.get(id) ?? new RunActivity(this.timeouts);
    this.runs.set(id, run);
    return run.add(token);
  }

  share<T>(key: string, create: () => T, close?: (value: T) => unknown): T {
    if (!this.shared.has(key)) {
      const value = runInContext(undefined, create);
      this.shared.set(key, { value, close: () => close?.(value) });
    }
    const { value } = this.shared.get(key) ?? {};
    if (this.socket.destroyed) this.closeShared();
    return value as T;
  }

  private send(message: ToConductor): void {
    if (this.unsent) this.unsent.push(encode(message));
    else sendOn(this.socket, message);
  }

  private receive(message: ToService): void {
    this.lastHeard = now();
    if (message.type === 'go') this.go(message);
    else if (message.type === 'probe') this.probe(message);
    else if (message.type === 'drop') this.drop(message.n);
    else if (message.type === 'journal') this.journals.receive(message);
    else if (message.type === 'over') this.endRun(message.run);
  }

  private go(turn: Turn): void {
    const step = this.steps.get(turn.n);
    if (!step || step.hadTurn) return;
    step.hadTurn = true;
    // A checkpoint has no end to report, and so no `onDrop`.
    if (!step.listener.onDrop) this.steps.delete(turn.n);
    step.listener.onTurn(turn);
  }

  private probe(probe: Probe): void {
    const run = this.runs.get(probe.run);
    if (run) run.ask(probe, (workers) => this.send({ type: 'idle', n: probe.n, workers }));
    else this.send({ type: 'idle', n: probe.n, workers: [] });
  }

  private endRun(id: string): void {
    this.runs.get(id)?.close();
    this.runs.delete(id);
  }

  private drop(n: number): void {
    const step = this.steps.get(n);
    this.steps.delete(n);
    if (step?.hadTurn) step.listener.onDrop?.();
    else step?.listener.onTurn({});
  }

  /** After a stop at a breakpoint, this timer comes before the pings that wait on the socket. So it looks twice. */
  private checkSilence(isSecondLook = false): void {
    const left = this.lastHeard + SILENCE_LIMIT - now();
    if (left > 0) this.watchdog = new Alarm(left, () => this.checkSilence());
    else if (isSecondLook) this.close();
    else this.watchdog = new Alarm(2 * PING_INTERVAL, () => this.checkSilence(true));
  }

  private closeShared(): void {
    for (const [key, { close }] of this.shared) callSafely(`closing ${key}`, close);
    this.shared.clear();
  }

  private close(): void {
    if (links.get(this.url.origin) === this) links.delete(this.url.origin);
    this.watchdog.cancel();
    this.socket.destroy();
    for (const n of [...this.steps.keys()]) this.drop(n);
    for (const id of this.runs.keys()) this.endRun(id);
    this.closeShared();
  }
}

export function linkTo(conductor: URL): Link {
  const link = links.get(conductor.origin) ?? runInContext(undefined, () => new Link(conductor));
  links.set(conductor.origin, link);
  return link;
}

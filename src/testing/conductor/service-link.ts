// The conductor's end of the link to one service process.
import type { Socket } from 'node:net';
import { StringDecoder } from 'node:string_decoder';
import type { WorkerState } from '../../context/activity/types';
import {
  type Arrival,
  LINK_PROTOCOL,
  LINK_VERSION,
  PING_INTERVAL,
  runIdOf,
  type ToConductor,
  type ToService,
  VERSION_HEADER,
} from '../../link/messages';
import { messageReader, sendOn } from '../../link/wire';
import { Alarm } from '../../support/clock';
import type { Step } from '../steps/step';
import { RemoteJournals } from './read-back';
import type { Observer, Run, StepChannel } from './run';

/** The runs of one conductor, by their ids. */
export interface RunRegistry {
  current: Map<string, Run>;
  /** Who is told of a step that arrives after its run. */
  past: Map<string, (arrival: Arrival) => void>;
  /** Of each service that can read back what a run wrote. */
  journals: Set<RemoteJournals>;
}

/** Milliseconds that a service gets to see the link close, so that its next run does not start on this one. */
const FAREWELL = 250;

export class ServiceLink {
  private readonly open = new Map<number, { run: Run; step: Step }>();
  private readonly observers = new Map<Run, Observer>();
  private readonly probes = new Map<number, (workers: WorkerState[]) => void>();
  private readonly journals = new RemoteJournals((order) => this.send(order));
  private probeCount = 0;
  private heartbeat = new Alarm(PING_INTERVAL, () => this.ping());

  constructor(
    private readonly socket: Socket,
    private readonly runs: RunRegistry,
    /** Whether the service has this version of the link, or a later one. */
    private readonly isCurrent: boolean,
  ) {
    const read = messageReader<ToConductor>(socket, (message) => this.receive(message));
    // Node does not let an HTTP server's socket have an encoding.
    const decoder = new StringDecoder();
    socket.setNoDelay().on('data', (bytes) => read(decoder.write(bytes)));
    socket.on('error', () => socket.destroy()).on('end', () => socket.destroy());
    socket.on('close', () => {
      this.heartbeat.cancel();
      runs.journals.delete(this.journals);
      this.journals.close();
      for (const { run, step } of this.open.values()) run.lose(step);
      for (const [run, observer] of this.observers) {
        run.observers.delete(observer);
        run.wake();
      }
    });
    socket.write(
      `HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: ${LINK_PROTOCOL}\r\n` +
        `${VERSION_HEADER}: ${LINK_VERSION}\r\n\r\n`,
    );
  }

  close(): Promise<void> {
    return new Promise((resolve) => {
      const alarm = new Alarm(FAREWELL, () => this.socket.destroy());
      this.socket.end().on('close', () => {
        alarm.cancel();
        resolve();
      });
    });
  }

  private receive(message: ToConductor): void {
    if (message.type === 'arrive') return this.admit(message);
    if (message.type === 'idle') return this.probes.get(message.n)?.(message.workers);
    if (message.type === 'changes') return this.journals.receive(message);
    const known = this.open.get(message.n);
    if (message.type === 'left') known?.run.abandon(known.step);
    if (message.type !== 'end' || known?.step.start === undefined) return;
    this.open.delete(message.n);
    known.run.end(known.step, message);
  }

  private admit(arrival: Arrival): void {
    const { n } = arrival;
    const run = this.runs.current.get(runIdOf(arrival.run));
    const channel: StepChannel = {
      go: (turn) => {
        if (this.open.get(n)?.step.state === 'ended') this.open.delete(n);
        this.send({ type: 'go', n, ...(this.isCurrent ? turn : { run: turn.run, fault: turn.fault }) });
      },
      drop: () => {
        this.open.delete(n);
        this.send({ type: 'drop', n });
      },
    };
    if (run && arrival.sees) this.observe(run);
    if (run?.readBack && arrival.query) {
      this.runs.journals.add(this.journals);
      run.readBack.include(this.journals);
    }
    if (!run?.arrive(arrival, channel, (step) => this.open.set(n, { run, step }))) channel.drop();
    if (!run) this.runs.past.get(runIdOf(arrival.run))?.(arrival);
  }

  private observe(run: Run): void {
    if (this.observers.has(run)) return;
    const asked: number[] = [];
    const observer: Observer = {
      ask: (question, answer) => {
        // An answer to the probe before may be on its way, with notes that are told only once.
        const n = ++this.probeCount;
        asked.push(n);
        this.probes.set(n, (workers) => {
          while (asked[0] !== undefined && asked[0] < n) this.probes.delete(asked.shift() ?? 0);
          answer(workers);
        });
        this.send({ type: 'probe', n, run: run.id, ...question });
      },
      close: () => {
        for (const n of asked) this.probes.delete(n);
        this.observers.delete(run);
        this.send({ type: 'over', n: 0, run: run.id });
      },
    };
    this.observers.set(run, observer);
    run.observers.add(observer);
  }

  private ping(): void {
    this.send({ type: 'ping', n: 0 });
    this.heartbeat = new Alarm(PING_INTERVAL, () => this.ping());
  }

  private send(message: ToService): void {
    sendOn(this.socket, message);
  }
}

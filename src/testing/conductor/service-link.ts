// The conductor's end of the link to one service process.
import type { Socket } from 'node:net';
import { StringDecoder } from 'node:string_decoder';
import {
  type Arrival,
  encode,
  LINK_PROTOCOL,
  messageReader,
  PING_INTERVAL,
  type ToConductor,
  type ToService,
} from '../../link/messages';
import { Alarm } from '../../support/clock';
import type { StepChannel, Run } from './run';
import type { Step } from '../steps/step';

/** Milliseconds that a service gets to see the link close, so that its next run does not start on this one. */
const FAREWELL = 250;

export class ServiceLink {
  private readonly open = new Map<number, { run: Run; step: Step }>();
  private heartbeat = new Alarm(PING_INTERVAL, () => this.ping());

  constructor(
    private readonly socket: Socket,
    private readonly runs: Map<string, Run>,
  ) {
    const read = messageReader<ToConductor>(socket, (message) => this.receive(message));
    // Node does not let an HTTP server's socket have an encoding.
    const decoder = new StringDecoder();
    socket.setNoDelay().on('data', (bytes) => read(decoder.write(bytes)));
    socket.on('error', () => socket.destroy()).on('end', () => socket.destroy());
    socket.on('close', () => {
      this.heartbeat.cancel();
      for (const { run, step } of this.open.values()) run.lose(step);
    });
    socket.write(`HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: ${LINK_PROTOCOL}\r\n\r\n`);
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
    const known = this.open.get(message.n);
    if (message.type !== 'end' || known?.step.state !== 'running') return;
    this.open.delete(message.n);
    known.run.end(known.step, message);
  }

  private admit(arrival: Arrival): void {
    const { n } = arrival;
    const channel: StepChannel = {
      go: (turn) => {
        if (this.open.get(n)?.step.state === 'ended') this.open.delete(n);
        this.send({ type: 'go', n, ...turn });
      },
      drop: () => {
        this.open.delete(n);
        this.send({ type: 'drop', n });
      },
    };
    const run = this.runs.get(arrival.run.split('.', 1)[0] ?? '');
    if (!run?.arrive(arrival, channel, (step) => this.open.set(n, { run, step }))) channel.drop();
  }

  private ping(): void {
    if (this.open.size > 0) this.send({ type: 'ping', n: 0 });
    this.heartbeat = new Alarm(PING_INTERVAL, () => this.ping());
  }

  private send(message: ToService): void {
    if (this.socket.writable) this.socket.write(encode(message));
  }
}

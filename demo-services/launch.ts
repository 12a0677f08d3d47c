import { type ChildProcess, fork } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { join } from 'node:path';
import type { Message, Write } from './process';

export interface System {
  urls: { aggregator: string; event: string; job: string };
  /** Emits each update that a service makes to its store. */
  writes: EventEmitter<{ write: [Write] }>;
  /** Starts the seat service too, which takes a few seconds. Gives its URL. */
  startSeats: () => Promise<string>;
  stop: () => Promise<void>;
}

/** Starts the three services as separate processes on free ports. */
export async function launch(): Promise<System> {
  const children: ChildProcess[] = [];
  const writes: System['writes'] = new EventEmitter();

  function start(service: string, ...args: string[]): Promise<string> {
    const env = { ...process.env, NODE_ENV: 'development' };
    const child = fork(join(__dirname, 'process.js'), [service, ...args], { env });
    children.push(child);
    return new Promise((resolve, reject) => {
      child.on('message', (message: Message) => {
        if ('url' in message) resolve(message.url);
        else if ('error' in message) reject(new Error(`the ${service} service did not start: ${message.error}`));
        else writes.emit('write', message.write);
      });
      child.on('error', reject);
      child.on('exit', () => reject(new Error(`the ${service} service did not start`)));
    });
  }

  async function stop(): Promise<void> {
    const running = children.filter((child) => child.exitCode === null && child.signalCode === null);
    running.forEach((child) => child.kill());
    await Promise.all(running.map((child) => once(child, 'exit')));
  }

  try {
    const [event, job] = await Promise.all([start('event'), start('job')]);
    const urls = { event, job, aggregator: await start('aggregator', event, job) };
    return { urls, writes, startSeats: () => start('seat'), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Runs a script's main function, and turns its failure into one line and an exit code. */
export function run(main: () => Promise<void>): void {
  main().catch((error: Error) => {
    console.error(error.message);
    process.exitCode = 1;
  });
}

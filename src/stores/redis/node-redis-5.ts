// From redis 5 on. Clusters and sentinels send through these same methods of their clients.
import { driverGate } from '../../context/request-context';
import { sendAside } from '../aside';
import { wrap } from '../wrap';
import type { Command } from './commands';
import { type Errors, hookOpening, lostError } from './node-redis-shared';
import { type Call, type Connection, submit } from './submit';

export interface Client {
  /** A client with other command options is an object of its own, on the same socket. */
  _self: Client;
  sendCommand(command: Command): Promise<unknown>;
  unwatch(): Promise<unknown>;
  withCommandOptions(options: unknown): Client;
}

export type Sent = Omit<Call, 'send'>;

const parsed = ([, parser]: unknown[]): Sent => ({ commands: [(parser as { redisArgs: Command }).redisArgs] });
const queued = (queue: unknown): Command[] => (queue as { args: Command }[]).map(({ args }) => args);

/** The outermost one takes the call, so a hit in the client's cache is a step too, and a script's second try is none. */
export const SENDERS: Record<string, (args: unknown[]) => Sent> = {
  sendCommand: ([command]) => ({ commands: [command as Command] }),
  _executeCommand: parsed,
  _executeScript: parsed,
  _executeMulti: ([queue]) => ({ commands: [['MULTI'], ...queued(queue), ['EXEC']] }),
  _executePipeline: ([queue]) => ({ commands: queued(queue), pipeline: {} }),
};

/** The driver takes a batch's commands at once, so what is added to it while it is held must not be sent. */
export function heldArgs(method: string, args: unknown[]): unknown[] {
  const [queue, ...rest] = args;
  return /Multi|Pipeline/.test(method) && Array.isArray(queue) ? [[...(queue as unknown[])], ...rest] : args;
}

const PUB_SUB = ['', 'P', 'S'].flatMap((kind) => [`${kind}SUBSCRIBE`, `${kind}UNSUBSCRIBE`]);
const NO_STEPS = ['QUIT', 'close', 'reset', 'MONITOR', ...PUB_SUB];

export function connectionOf(client: Client, errors: Errors): Connection {
  return {
    id: client._self,
    lostError: (fault) => lostError(errors, fault),
    evaluate: (script, key) => client.sendCommand(['EVAL', script, '1', key]),
    ask: (name, word) => client.sendCommand([name, word]),
    send: (name) => (name === 'unwatch' ? client.unwatch() : client.sendCommand([name])),
  };
}

export function hookClient5(prototype: object, errors: Errors): void {
  hookOpening(prototype);
  for (const [method, read] of Object.entries(SENDERS)) {
    wrap<Client, Promise<unknown>>(
      prototype as Client,
      method,
      (original) =>
        function (...args) {
          const gate = driverGate();
          const sent = gate && read(args);
          if (!sent?.commands.every(Array.isArray) || !gate) return original.apply(this, args);
          const held = heldArgs(method, args);
          return submit(gate, connectionOf(this, errors), { ...sent, send: () => original.apply(this, held) });
        },
    );
  }
  for (const method of NO_STEPS) {
    wrap(
      prototype as Client,
      method,
      (original) =>
        function (...args) {
          const gate = driverGate();
          return gate ? sendAside(gate, this._self, () => original.apply(this, args)) : original.apply(this, args);
        },
    );
  }
}

// A pool's own commands are held before they take a connection, or a small pool would rule orders out.
import { driverGate } from '../../context/request-context';
import { bindCallback } from '../callback';
import { manySockets } from '../order';
import { type Method, wrap } from '../wrap';
import { type Command, mayBlock } from './commands';
import { type Client, connectionOf, SENDERS, type Sent } from './node-redis-5';
import type { Errors } from './node-redis-shared';
import { submit } from './submit';

interface Pool extends Client {
  tasksQueueLength: number;
}

/** How a task of the pool's own begins. It only hands its arguments to a private method, so a trial run is harmless. */
const OWN_TASK = /^\(?([\w$]+)\)? ?=> ?\1(?:\.withCommandOptions\([\w$]+\))?\.(_execute\w+)\(/;

function sentBy(task: unknown): Sent | undefined {
  const [, , method = ''] = OWN_TASK.exec(String(task)) ?? [];
  const read = SENDERS[method];
  const recorder = { withCommandOptions: (): object => recorder, [method]: (...args: unknown[]) => read?.(args) };
  return read && ((task as Method)(recorder) as Sent);
}

export function hookPool(prototype: object, errors: Errors): void {
  function hook(method: string, read: (first: unknown) => Sent | undefined): void {
    wrap(
      prototype as Pool,
      method,
      (original) =>
        function (first, ...rest) {
          const gate = driverGate();
          const sent = gate && read(first);
          // A full pool runs a user's task in the context of the request that frees a connection.
          if (!gate || !sent) return original.call(this, bindCallback(first), ...rest);
          const connection = { ...connectionOf(this, errors), isFull: () => this.tasksQueueLength > 0 };
          manySockets.add(connection.id);
          // It takes a connection of its own, so what the request sends next need not wait for it.
          if (sent.commands.some(mayBlock)) connection.id = {};
          return submit(gate, connection, {
            ...sent,
            send: () => original.call(this, first, ...rest) as Promise<unknown>,
          });
        },
    );
  }
  hook('execute', sentBy);
  hook('sendCommand', (command) => (Array.isArray(command) ? { commands: [command as Command] } : undefined));
}

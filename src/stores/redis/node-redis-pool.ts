// A pool's own commands are held before they take a connection, or a small pool would rule orders out.
import { driverGate } from '../../context/request-context';
import { bindCallback } from '../callback';
import { manySockets } from '../order';
import { type Method, wrap } from '../wrap';
import { type Command, mayBlock } from './commands';
import { type Client, connectionOf, heldArgs, SENDERS, type Sent } from './node-redis-5';
import type { Errors } from './node-redis-shared';
import { submit } from './submit';

interface Pool extends Client {
  tasksQueueLength: number;
}

/** How a task of the pool's own begins. It only hands its arguments to a private method, so a trial run is harmless. */
const OWN_TASK = /^\(?([\w$]+)\)? ?=> ?\1(?:\.withCommandOptions\([\w$]+\))?\.(_execute\w+)\(/;

/** What a call sends, and the first argument to make it with when its turn has come. */
type Held = Sent & { first: unknown };

/** A stand-in for a task's client, on which the method is `call`. */
function standIn(method: string, call: (args: unknown[], client?: Client) => unknown, client?: Client): object {
  return {
    withCommandOptions: (options: unknown) => standIn(method, call, client?.withCommandOptions(options)),
    [method]: (...args: unknown[]) => call(args, client),
  };
}

function holdTask(task: unknown): Held | undefined {
  const [, , method = ''] = OWN_TASK.exec(String(task)) ?? [];
  const read = SENDERS[method];
  if (!read) return undefined;
  const held = (task as Method)(standIn(method, (args) => heldArgs(method, args))) as unknown[];
  const send = (_: unknown[], client?: Client): unknown =>
    client && (Reflect.get(client, method) as Method).apply(client, held);
  return { ...read(held), first: (client: Client) => (task as Method)(standIn(method, send, client)) };
}

export function hookPool(prototype: object, errors: Errors): void {
  function hook(method: string, read: (first: unknown) => Held | undefined): void {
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
            send: () => original.call(this, sent.first, ...rest) as Promise<unknown>,
          });
        },
    );
  }
  hook('execute', holdTask);
  hook('sendCommand', (command) =>
    Array.isArray(command) ? { commands: [command as Command], first: command } : undefined,
  );
}

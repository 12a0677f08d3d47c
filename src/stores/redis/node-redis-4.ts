// In redis 4, every way of sending ends in a private method. So the hook is one level down, on the client's queue.
import type { EventEmitter } from 'node:events';
import { driverGate } from '../../context/request-context';
import { wrap } from '../wrap';
import { type Command, isStep, nameOf } from './commands';
import { type Errors, hookOpening, lostError } from './node-redis-shared';
import { submit } from './submit';

interface Socket extends EventEmitter {
  isOpen: boolean;
  isReady: boolean;
}

interface Queue {
  addCommand(command: Command): Promise<unknown>;
}

const sockets = new WeakMap<Queue, Socket>();
let corked: Socket | undefined;
/** Set while a transaction or a pipeline is being queued. */
let pipeline: object | undefined;

/** Nothing links a queue to its socket but that the client corks the one just before it reads the other. */
export function hookSocket(prototype: object): void {
  wrap(
    prototype as Socket,
    'cork',
    (original) =>
      function (...args) {
        // eslint-disable-next-line @typescript-eslint/no-this-alias
        corked = this;
        return original.apply(this, args);
      },
  );
}

function write(queue: Queue, errors: Errors, add: () => Promise<unknown>): Promise<unknown> {
  const socket = sockets.get(queue);
  if (socket && !socket.isOpen && !socket.isReady) {
    return Promise.reject(
      errors.ClientClosedError ? new errors.ClientClosedError() : new Error('The client is closed'),
    );
  }
  const reply = add();
  // It makes the client write what is queued. A socket that is not known yet is not ready, and will do so when it is.
  socket?.emit('drain');
  return reply;
}

export function hookQueue(prototype: object, errors: Errors): void {
  wrap(
    prototype as Queue,
    'getCommandToSend',
    (original) =>
      function (...args) {
        if (corked) sockets.set(this, corked);
        corked = undefined;
        return original.apply(this, args);
      },
  );
  wrap<Queue, Promise<unknown>>(
    prototype as Queue,
    'addCommand',
    (original) =>
      function (...args) {
        const gate = driverGate();
        if (!gate) return original.apply(this, args);
        const [command, options] = args as [Command, { asap?: boolean } | undefined];
        const isSetUp = options?.asap && (nameOf(command) === 'select' || !isStep(command));
        if (isSetUp || !Array.isArray(command)) return original.apply(this, args);
        // The driver would have encoded it by the time that its caller can change it.
        const copy = [...(command as Command)];
        return submit(
          gate,
          {
            id: this,
            lostError: (fault) => lostError(errors, fault),
            evaluate: (script, key) => write(this, errors, () => this.addCommand(['EVAL', script, '1', key])),
            ask: (name, word) => write(this, errors, () => this.addCommand([name, word])),
            send: (name) => write(this, errors, () => this.addCommand([name])),
          },
          {
            commands: [copy],
            pipeline,
            send: () => write(this, errors, () => original.call(this, copy, ...args.slice(1))),
          },
        );
      },
  );
}

export function hookClient4(prototype: object): void {
  hookOpening(prototype);
  wrap(
    prototype,
    'multiExecutor',
    (original) =>
      function (...args) {
        pipeline = {};
        try {
          return original.apply(this, args);
        } finally {
          pipeline = undefined;
        }
      },
  );
}

/** The value behind a getter of a listed client. Its private fields are compiled to WeakMaps, and only there. */
export function privateField(client: object, getter: string): object | undefined {
  const get = Reflect.get(WeakMap.prototype, 'get');
  let found: object | undefined;
  WeakMap.prototype.get = function (key: object): unknown {
    const value: unknown = get.call(this, key);
    if (key === client) found ??= value as object;
    return value;
  };
  try {
    Reflect.get(client, getter);
  } finally {
    WeakMap.prototype.get = get;
  }
  return found;
}

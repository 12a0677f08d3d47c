// ioredis sends everything through `sendCommand`: single commands, scripts, and each command of a pipeline.
import type { QueryGate } from '../../context/operation';
import { driverGate } from '../../context/request-context';
import { hookSetUp } from '../aside';
import type { Driver, DriverCopy } from '../driver';
import { hookListeners } from '../listeners';
import { afterQueued, manySockets } from '../order';
import { ownerOf, wrap } from '../wrap';
import { isStep } from './commands';
import { blocking, type Connection, submit } from './submit';

interface IoCommand {
  name: string;
  args: unknown[];
  promise: Promise<unknown>;
  resolve: (reply: unknown) => void;
  reject: (error: unknown) => void;
  setTimeout(ms: number): void;
}

interface Client {
  status: string;
  isCluster?: boolean;
  options: {
    keyPrefix?: string;
    commandTimeout?: number;
    maxRetriesPerRequest?: number | null;
    retryStrategy?: unknown;
  };
  call(name: string, ...args: unknown[]): Promise<unknown>;
}

interface Errors {
  MaxRetriesPerRequestError: new (retries: number) => Error;
}

/** The driver sends these again by itself: from its offline queue, after a reconnect, or to a node of a cluster. */
const taken = new WeakSet<IoCommand>();

function connectionOf(client: Client, copy: DriverCopy | undefined): Connection {
  if (client.isCluster) manySockets.add(client);
  return {
    id: client,
    send: (name) => client.call(name),
    // The client puts its prefix before the key once more.
    evaluate: (script, key) => client.call('eval', script, 1, key.slice(client.options.keyPrefix?.length ?? 0)),
    ask: (name, word) => client.call(name, word),
    lostError(): Error {
      const { maxRetriesPerRequest, retryStrategy } = client.options;
      if (!copy || !retryStrategy || maxRetriesPerRequest !== 0) return new Error('Connection is closed.');
      return new (copy.load('built/errors/index.js') as Errors).MaxRetriesPerRequestError(0);
    },
  };
}

/** Sends the command, but keeps its reply from the caller, who may be due a delay or a fault instead. */
function intercept(command: IoCommand, send: () => unknown): Promise<unknown> {
  const { resolve, reject } = command;
  return new Promise((onReply, onError) => {
    Object.assign(command, { resolve: onReply, reject: onError });
    const sent = send();
    if (sent !== command.promise) Promise.resolve(sent).catch(() => {});
  }).finally(() => Object.assign(command, { resolve, reject }));
}

function hold(gate: QueryGate, connection: Connection, command: IoCommand, stream: unknown, send: () => unknown): void {
  submit(gate, connection, {
    commands: [[command.name, ...command.args]],
    pipeline: stream as object | undefined,
    send: () => intercept(command, send),
  }).then(
    (reply) => command.resolve(reply),
    (error: unknown) => command.reject(error),
  );
}

/** The handshake cannot wait its turn behind a command that waits for the handshake. */
function isSetUp(client: Client, { name }: IoCommand, stream: unknown): boolean {
  if (name === 'asking') return true;
  return client.status === 'connect' && !stream && (name === 'select' || (name !== 'quit' && !isStep([name])));
}

function hookClient(prototype: object, copy?: DriverCopy): void {
  wrap(
    prototype as Client,
    'sendCommand',
    (original) =>
      function (...args) {
        const gate = driverGate();
        if (!gate && this.status === 'ready') return original.apply(this, args);
        const [command, stream] = args as [IoCommand, unknown];
        const isNew = !taken.has(command);
        taken.add(command);
        if (!gate || !isNew || isSetUp(this, command, stream)) return original.apply(this, args);
        // A delay must trip the client's timeout as a slow server would. A conductor's hold must not.
        const { commandTimeout } = this.options;
        if (typeof commandTimeout === 'number' && !gate.search) command.setTimeout(commandTimeout);
        hold(gate, connectionOf(this, copy), command, stream, () => original.apply(this, args));
        return command.promise;
      },
  );
  hookSetUp(prototype, 'connect');
  hookListeners(prototype as Client, ({ status }) => status === 'ready');
  wrap(
    prototype,
    'disconnect',
    (original) =>
      function (...args) {
        // This is how a blocking command is given up, so it cannot wait for one.
        const gate = blocking.has(this as object) ? undefined : driverGate();
        void afterQueued(gate, this as object, () => original.apply(this, args));
      },
  );
}

/** An automatic pipeline mixes the commands of many requests, so those of a request with steps stay out of it. */
function hookAutoPipelining(exports: object): void {
  wrap(
    exports,
    'shouldUseAutoPipelining',
    (original) =>
      (...args) =>
        original.apply(exports, args) && !driverGate(),
  );
}

function hookListed(value: object): boolean {
  const { Cluster, default: Redis = value } = value as { Cluster?: { prototype: object }; default?: object };
  const client = (Reflect.get(Redis, 'prototype') as object | undefined) ?? value;
  const prototype = ownerOf(client, 'sendCommand');
  if (!prototype || !('defineCommand' in client && 'hgetallBuffer' in client)) return false;
  for (const one of [prototype, Cluster?.prototype]) if (one) hookClient(one);
  const { options } = value as { options?: { enableAutoPipelining?: boolean } };
  if (options?.enableAutoPipelining)
    Object.defineProperty(options, 'enableAutoPipelining', { get: () => !driverGate(), set() {} });
  return true;
}

const hookFile = (exports: { default: { prototype: object } }, copy: DriverCopy): void =>
  hookClient(exports.default.prototype, copy);

export const ioredis: Driver = {
  name: 'ioredis',
  versions: [5, 6],
  files: {
    'built/Redis.js': hookFile,
    'built/cluster/index.js': hookFile,
    'built/autoPipelining.js': hookAutoPipelining,
  },
  hookListed,
};

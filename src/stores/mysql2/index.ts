// mysql2 3, with callbacks or promises. All that a connection sends passes its `addCommand`.
import type { QueryGate } from '../../context/operation';
import { currentContext, driverGate, runInContext } from '../../context/request-context';
import { bindCallback } from '../callback';
import type { Driver } from '../driver';
import { inOrder } from '../order';
import { queryOn } from '../sql/session';
import { type Method, ownerOf, wrap } from '../wrap';
import { countRows, HeldCommand, type Results } from './command';
import { addTaken, classOf, sessionOf } from './connection';
import { hookPool } from './pool';
import { hookPromises, hookWrapper, originOfCommand } from './promise';
import type { Callback, Command, Connection, ConnectionClass, Pool } from './types';

const RESETS = /^(ChangeUser|ResetConnection)$/;

/** Set during a request's call of `execute`, which adds two commands that make one step. */
let executing: { prepare?: Command } | undefined;

function textOf(command: Command): string | undefined {
  return command.sql ?? command.statement?.query;
}

function hold(gate: QueryGate, connection: Connection, command: Command, prepare: Command | undefined): void {
  const [held, origin] = [new HeldCommand(command), originOfCommand()];
  const add = (fail: Callback): void => {
    if (prepare) {
      const { onResult } = prepare;
      // The driver would tell the caller by itself, past the step's end.
      prepare.onResult = (error, statement) =>
        error ? ((command.start = () => null), fail(error)) : onResult?.(error, statement);
      addTaken(connection, prepare);
    }
    addTaken(connection, command);
  };
  if (Array.isArray(command.values) && 'parameters' in command) command.parameters = [...(command.values as unknown[])];
  const call = { text: textOf(command) ?? '', values: command.values, origin, streams: held.streams, count: countRows };
  const send = (): Promise<Results> => held.send(connection, add);
  held.answer(origin, queryOn(gate, sessionOf(connection), { ...call, send, stop: held.stop }));
}

/** Resolves when a command that is no step has ended, or its connection has. */
function ended(connection: Connection, command: Command, start: () => void): Promise<void> {
  return new Promise((resolve) => {
    const { stream } = connection;
    const end = (): void => (stream.off('close', end), resolve());
    stream.on('close', end);
    command.once('end', end);
    start();
    if (stream.destroyed || connection._closing) end();
  });
}

/** A socket calls back in the context in which it was opened, and a connection opens its own in its constructor. */
function adopt(gate: QueryGate, connection: Connection, handshake: Command): void {
  const context = currentContext();
  const [handlePacket, emit] = [connection.handlePacket.bind(connection), handshake.emit.bind(handshake)];
  const value = (packet: unknown): void => runInContext(undefined, () => handlePacket(packet));
  Object.defineProperty(connection, 'handlePacket', { value, writable: true, configurable: true });
  handshake.emit = (event: string, ...args: unknown[]) => runInContext(context, () => emit(event, ...args));
  sessionOf(connection).holder = gate;
  void gate.prepare(() => ended(connection, handshake, () => undefined));
}

function addCommand(original: Method<Connection>): Method<Connection> {
  return function (...args) {
    const command = args[0] as Command;
    const session = sessionOf(this);
    const gate = session.isOurCall ? undefined : driverGate();
    const text = textOf(command);
    if (text === undefined && RESETS.test(command.constructor.name)) session.tracker.reset();
    if (!gate || 'handshake' in command) {
      if (gate) adopt(gate, this, command);
      else if (text !== undefined) session.pass(text);
      return original.apply(this, args);
    }
    if (text !== undefined) hold(gate, this, command, executing?.prepare);
    else if (executing) executing.prepare = command;
    else {
      command.onResult = bindCallback(command.onResult);
      void inOrder(gate, session, () => gate.prepare(() => ended(this, command, () => addTaken(this, command))));
    }
    return command;
  };
}

function execute(original: Method<Connection>): Method<Connection> {
  return function (...args) {
    executing = {};
    try {
      return original.apply(this, args);
    } finally {
      executing = undefined;
    }
  };
}

function destroy(original: Method<Connection>): Method<Connection> {
  return function (...args) {
    const now = (): unknown => original.apply(this, args);
    return sessionOf(this).afterHeld(true, now) ? undefined : now();
  };
}

function hookConnection({ prototype }: ConnectionClass): void {
  const owner = classOf(prototype).prototype;
  wrap(owner, 'addCommand', addCommand);
  wrap(owner, 'execute', execute);
  wrap(owner, 'destroy', destroy);
}

function hookPoolOf(value: object): void {
  hookPool(ownerOf(value, '_removeConnection') as Pool);
}

/** `mysql2` itself, or a connection or pool of it or of `mysql2/promise`. */
function hookListed(value: object): boolean {
  const { Connection, Pool } = value as { Connection?: ConnectionClass; Pool?: { prototype: Pool } };
  if ('_addCommandClosedState' in value) hookConnection(classOf(value as Connection));
  else if (Reflect.has(value, '_removeConnection') && Reflect.has(value, '_freeConnections')) {
    hookPoolOf(value);
    // Only its connections lead to their class.
    (value as Pool).prependListener('acquire', hookListed);
  } else if (Pool && Connection?.prototype && '_addCommandClosedState' in Connection.prototype) {
    hookConnection(Connection);
    hookPoolOf(Pool.prototype);
  } else {
    const inner = ['connection', 'pool', 'default'].map((key): unknown => Reflect.get(value, key));
    return inner.some((one) => typeof one === 'object' && one !== null && one !== value && hookListed(one));
  }
  return true;
}

export const mysql2: Driver = {
  name: 'mysql2',
  versions: [3],
  files: {
    'lib/connection.js': hookConnection,
    'lib/pool.js': ({ prototype }: { prototype: Pool }) => hookPoolOf(prototype),
    'lib/promise/connection.js': hookWrapper,
    'lib/promise/pool.js': hookWrapper,
    // Early releases have both in one file.
    'promise.js': hookPromises,
  },
  hookListed,
};

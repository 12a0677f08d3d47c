// What the Redis drivers share: it makes what a request sends on a connection into steps.
import { callSite } from '../../context/call-site';
import type { QueryFault, QueryGate } from '../../context/operation';
import { messageOf } from '../../support/text';
import { busyWith, sendAside } from '../aside';
import { inOrder } from '../order';
import { noteCommands } from '../read-back/redis';
import type { Reader } from '../read-back/redis-reader';
import { type Command, isScript, isStep, mayBlock, nameOf } from './commands';
import { redisQuery } from './query';

export interface Connection extends Reader {
  /** The same object for all that goes through one socket. */
  id: object;
  /** The driver's error for a connection that was lost in this way. */
  lostError(fault: QueryFault): Error;
  /** Sends a command of ours. It is called outside the request's context. */
  send(name: 'discard' | 'unwatch'): Promise<unknown>;
  /** For a pool: whether a command may be waiting for a connection. */
  isFull?(): boolean;
}

export interface Call {
  commands: Command[];
  /** Calls that have the same value here, and are made in one go, are one step. */
  pipeline?: object;
  send(): Promise<unknown>;
}

/** What one request has left on one connection. */
interface Session {
  /** The command that would undo it. */
  undo?: 'discard' | 'unwatch';
  /** Its last step was a script that the server did not have. */
  lacksScript?: boolean;
}

interface Batch {
  gate: QueryGate;
  connection: Connection;
  calls: Call[];
  /** One for each call, once they are sent. */
  replies: Promise<Promise<unknown>[]>;
}

const sessions = new WeakMap<QueryGate, Map<object, Session>>();
/** The connections that have had a blocking command. Anything may wait behind one. */
export const blocking = new WeakSet<object>();
/** The batch that calls may still join. It closes with the current run of code. */
let forming: Batch | undefined;

function sessionOf(gate: QueryGate, { id }: Connection): Session {
  const all = sessions.get(gate) ?? new Map<object, Session>();
  const session = all.get(id) ?? {};
  sessions.set(gate, all.set(id, session));
  return session;
}

function track(session: Session, commands: Command[]): void {
  for (const name of commands.map(nameOf)) {
    if (name === 'multi') session.undo = 'discard';
    else if (name === 'watch') session.undo ??= 'unwatch';
    else if (name === 'exec' || name === 'discard' || name === session.undo) session.undo = undefined;
  }
}

async function perform(
  gate: QueryGate,
  connection: Connection,
  calls: Call[],
  source?: string,
): Promise<Promise<unknown>[]> {
  const commands = calls.flatMap((call) => call.commands);
  const session = sessionOf(gate, connection);
  let replies: Promise<unknown>[] = [];
  let refusal: unknown;
  const send = async (): Promise<unknown> => {
    const canRead = session.undo !== 'discard' && !blocking.has(connection.id);
    if (gate.journal) await noteCommands(gate.journal, connection, commands, canRead);
    track(session, commands);
    replies = calls.map(async (call) => call.send());
    await Promise.allSettled(replies);
    return Promise.all(replies).catch((error: unknown) => {
      refusal = error;
      session.lacksScript = messageOf(error).startsWith('NOSCRIPT');
      throw error;
    });
  };
  // The socket stays, since other requests may have commands on it.
  const fail = async (fault: QueryFault): Promise<Error> => {
    const { undo } = session;
    session.undo = session.lacksScript = undefined;
    if (undo && !connection.isFull) await connection.send(undo).catch(() => {});
    return connection.lostError(fault);
  };
  const isBlocked = (): Promise<false | undefined> =>
    Promise.resolve(blocking.has(connection.id) || connection.isFull?.() ? undefined : false);
  // Only the first run would have this second try, so it belongs to the step before it.
  const isSecondTry = session.lacksScript && commands.every(isScript);
  session.lacksScript = false;
  try {
    if (isSecondTry) await busyWith(gate, send());
    else
      await gate.perform({ query: { ...redisQuery(commands, !!calls[0]?.pipeline), source }, send, fail, isBlocked });
  } catch (error) {
    if (error !== refusal) throw error;
  }
  return replies;
}

/** A MULTI that is sent by hand takes in what follows it, or another request's commands would land inside. */
function joins({ gate, connection, calls }: Batch, from: QueryGate, { id }: Connection, call: Call): boolean {
  if (gate !== from || connection.id !== id || calls[0]?.pipeline !== call.pipeline) return false;
  if (call.pipeline) return true;
  const last = nameOf(calls.at(-1)?.commands.at(-1));
  return nameOf(calls[0]?.commands[0]) === 'multi' && last !== 'exec' && last !== 'discard';
}

/** Settles as `call.send` does, unless a fault is aimed at it. */
export function submit(gate: QueryGate, connection: Connection, call: Call): Promise<unknown> {
  if (call.commands.some(mayBlock)) blocking.add(connection.id);
  if (!forming || !joins(forming, gate, connection, call)) {
    if (!call.pipeline && !call.commands.some(isStep)) return sendAside(gate, connection.id, () => call.send());
    const [calls, source] = [[] as Call[], callSite()];
    const closed = Promise.resolve().then(() => (forming = undefined));
    const replies = inOrder(gate, connection.id, () => closed.then(() => perform(gate, connection, calls, source)));
    forming = { gate, connection, calls, replies };
  }
  const index = forming.calls.push(call) - 1;
  return forming.replies.then((replies) => replies[index]);
}

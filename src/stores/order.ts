// What one request sends on one connection without waiting arrives in that order, so it must be offered in that order.
// Each request has a queue of its own: what it holds never holds up another request on the same connection, unless that
// one follows its answer.
import type { QueryGate } from '../context/operation';

/** The end of the last thing in each queue. An empty queue has no entry. */
const queues = new WeakMap<QueryGate, Map<object, Promise<void>>>();

/** Pools and clusters that stand for a connection. They keep no order between requests. */
export const manySockets = new WeakSet<object>();

/** Whether the request, or one that it follows, has something on this connection that has not ended. */
export function hasQueued(gate: QueryGate | undefined, connection: object): gate is QueryGate {
  if (gate === undefined) return false;
  return queues.get(gate)?.has(connection) === true || Boolean(gate.backlog?.ahead(connection).length);
}

function awaitOthers(gate: QueryGate, connection: object): Promise<unknown> | undefined {
  const ahead = gate.backlog?.ahead(connection);
  if (!ahead?.length) return undefined;
  const ended = Promise.all(ahead);
  gate.queue?.(ended, () => true);
  return ended;
}

/**
 * Starts `work` when all that the request queued on the connection has ended, and synchronously if there is nothing.
 * For a step: `inOrder(gate, connection, () => gate.perform(operation))`.
 */
export async function inOrder<Result>(
  gate: QueryGate,
  connection: object,
  work: () => Result | Promise<Result>,
): Promise<Result> {
  const tails = queues.get(gate) ?? new Map<object, Promise<void>>();
  const before = tails.get(connection) ?? awaitOthers(gate, connection);
  let end = (): void => {};
  const tail = new Promise<void>((resolve) => (end = resolve));
  queues.set(gate, tails.set(connection, tail));
  if (!manySockets.has(connection)) gate.backlog?.add(connection, tail);
  try {
    if (before) await before;
    return await work();
  } finally {
    if (tails.get(connection) === tail) tails.delete(connection);
    end();
  }
}

/**
 * For what is no step, such as `quit` or `release`. With nothing queued, or no gate, it is just `action()`. Otherwise
 * it is a promise of that, and what is queued later waits only for the call, not for its result.
 */
export function afterQueued<Result>(
  gate: QueryGate | undefined,
  connection: object,
  action: () => Result,
): Result | Promise<Awaited<Result>> {
  if (!hasQueued(gate, connection)) return action();
  return inOrder(gate, connection, () => ({ result: action() })).then(({ result }) => result as Awaited<Result>);
}

// What a request sends that is no step: it keeps its place, and the request does not pass for idle meanwhile.
import type { QueryGate } from '../context/operation';
import { afterQueued } from './order';

/** The same outcome as `promise`, which must end by itself. */
export function busyWith<Result>(gate: QueryGate | undefined, promise: Promise<Result>): Promise<Result> {
  return gate ? gate.prepare(() => promise) : promise;
}

export async function sendAside<Result>(
  gate: QueryGate,
  connection: object,
  send: () => Result | Promise<Result>,
): Promise<Result> {
  return afterQueued(gate, connection, () => busyWith(gate, Promise.resolve(send())));
}

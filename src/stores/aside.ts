// What a request sends that is no step: it keeps its place, and the request does not pass for idle meanwhile.
import type { QueryGate } from '../context/operation';
import { driverGate, runInContext } from '../context/request-context';
import { bindCallback } from './callback';
import { afterQueued } from './order';
import { wrap } from './wrap';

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

/** For a method such as `connect`. What it starts outlives the request: handshake, pings and reconnects belong to none. */
export function hookSetUp(prototype: object, name: string): void {
  wrap<object, Promise<unknown>>(
    prototype,
    name,
    (original) =>
      function (...args) {
        const gate = driverGate();
        if (!gate) return original.apply(this, args);
        const bound = args.map(bindCallback);
        const opened = runInContext(undefined, () => original.apply(this, bound));
        // With a callback, nobody looks at the promise.
        if (args.length > 0) return (void busyWith(gate, opened).catch(() => undefined), opened);
        return busyWith(gate, opened);
      },
  );
}

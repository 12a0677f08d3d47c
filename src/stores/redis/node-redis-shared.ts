// What all versions of the `redis` package have in common.
import type { QueryFault } from '../../context/operation';
import { driverGate, runInContext } from '../../context/request-context';
import { resetError } from '../../support/reset-error';
import { busyWith } from '../aside';
import { wrap } from '../wrap';

/** The driver's error classes, where they can be had. */
export interface Errors {
  SocketClosedUnexpectedlyError?: new () => Error;
  ClientClosedError?: new () => Error;
}

export function lostError({ SocketClosedUnexpectedlyError: Closed }: Errors, fault: QueryFault): Error {
  if (fault.name === 'reset') return resetError();
  return Closed ? new Closed() : new Error('Socket closed unexpectedly');
}

/** A connection outlives the request that opens it. Its handshake, pings and reconnects belong to no request. */
export function hookConnect(prototype: object): void {
  wrap<object, Promise<unknown>>(
    prototype,
    'connect',
    (original) =>
      function (...args) {
        const gate = driverGate();
        if (!gate) return original.apply(this, args);
        return busyWith(
          gate,
          runInContext(undefined, () => original.apply(this, args)),
        );
      },
  );
}

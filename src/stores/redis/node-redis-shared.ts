// What all versions of the `redis` package have in common.
import type { QueryFault } from '../../context/operation';
import { resetError } from '../../support/reset-error';
import { hookSetUp } from '../aside';
import { hookListeners } from '../listeners';

/** The driver's error classes, where they can be had. */
export interface Errors {
  SocketClosedUnexpectedlyError?: new () => Error;
  ClientClosedError?: new () => Error;
}

export function lostError({ SocketClosedUnexpectedlyError: Closed }: Errors, fault: QueryFault): Error {
  if (fault.name === 'reset') return resetError();
  return Closed ? new Closed() : new Error('Socket closed unexpectedly');
}

export function hookOpening(prototype: object): void {
  hookSetUp(prototype, 'connect');
  hookListeners(prototype as { isReady?: boolean }, ({ isReady }) => isReady === true);
}

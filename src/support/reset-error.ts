import { constants } from 'node:os';

/** The error of a socket whose peer has reset the connection. */
export function resetError(): Error {
  const fields = { errno: -constants.errno.ECONNRESET, code: 'ECONNRESET', syscall: 'read' };
  return Object.assign(new Error('read ECONNRESET'), fields);
}

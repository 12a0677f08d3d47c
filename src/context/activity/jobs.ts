// The work that Node does for a request away from its own code: files, hashes, name lookups, processes and threads.
import { AsyncResource } from 'node:async_hooks';
import type { Load } from './types';

export interface Job {
  load: Exclude<Load, 'idle'>;
  /** With none, it is over once Node has called back. */
  isPending?: () => boolean;
  /** Whether it is only part of making a call, and so gives other requests no opening of its own. */
  isPlumbing?: boolean;
}

const FILES = /^(FSREQCALLBACK|FSREQPROMISE|FILEHANDLECLOSEREQ)$/;
const CONNECTING = /^(GETADDRINFOREQWRAP|GETNAMEINFOREQWRAP|QUERYWRAP|TCPCONNECTWRAP|PIPECONNECTWRAP)$/;
const CRYPTO = /^(?!HTTP)[A-Z\d]+REQUEST$/;
/** Node's own types. Those that are not listed above are handles, which do nothing by themselves. */
const BUILT_IN = /^([A-Z\d_]+|TickObject|Microtask)$/;

function field(resource: object, name: string): unknown {
  return Reflect.get(resource, name);
}

/** The job that an async resource stands for, if any. */
export function jobOf(type: string, resource: object): Job | undefined {
  if (FILES.test(type)) return { load: 'working' };
  if (CONNECTING.test(type)) return { load: 'working', isPlumbing: true };
  if (type === 'PROCESSWRAP' || type === 'WORKER') return { load: 'unsure' };
  if (type === 'ZLIB') return { load: 'working', isPending: () => Boolean(field(resource, 'buffer')) };
  if (CRYPTO.test(type)) return { load: 'working' };
  // What is left is an addon's, such as a hash of bcrypt or a query of SQLite.
  return BUILT_IN.test(type) || resource instanceof AsyncResource ? undefined : { load: 'unsure' };
}

/** A job of `node:crypto` is made for a synchronous call too, and then has nobody to call back. */
export function isSynchronous(type: string, resource: object): boolean {
  return CRYPTO.test(type) && typeof field(resource, 'ondone') !== 'function';
}

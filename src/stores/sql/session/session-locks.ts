// The locks that belong to a connection and not to its transaction. A fault must not leave one in the pool.
import type { Statement } from '..';

const TAKES = /^pg_(try_)?advisory_lock/;
const DROPS = /^pg_advisory_unlock|^release_(lock|all_locks)$/;

/** Only PostgreSQL's, since a connection to MySQL is really cut. */
export function takesSessionLock({ functions }: Statement): boolean {
  return functions.some((name) => TAKES.test(name));
}

export function onlyUnlocks({ parts }: Statement): boolean {
  return parts.every(
    ({ command, functions, writes }) =>
      command === 'UNLOCK' || (writes.length === 0 && functions.some((name) => DROPS.test(name))),
  );
}

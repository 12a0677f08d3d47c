// Asks MySQL or MariaDB whether a session waits for a lock. InnoDB's status needs the PROCESS privilege. Unlike the
// table INNODB_TRX, which is a cache, it is current however often it is read. A deadlock is broken at once.
import type { RunSql } from '..';

const OTHER_LOCKS = /^User lock$|^Waiting for .* lock$/;

export async function isBlockedInMysql(run: RunSql, id: number): Promise<boolean | undefined> {
  const [session] = await run(`SELECT STATE FROM information_schema.PROCESSLIST WHERE ID = ${Number(id)}`);
  // A proxy makes up the ids that it gives to its clients.
  if (!session) return undefined;
  if (OTHER_LOCKS.test(String(session.STATE))) return true;
  const status = String((await run('SHOW ENGINE INNODB STATUS'))[0]?.Status);
  // What comes before the first is the report of the latest deadlock.
  const transactions = status.split('\n---TRANSACTION ').slice(1);
  return transactions.some((text) => Number(/^LOCK WAIT .*\n\w+ thread id (\d+),/m.exec(text)?.[1]) === id);
}

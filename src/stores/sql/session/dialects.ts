// The statements that we send ourselves. No conductor has a say in them.
import type { Dialect, RunSql } from '..';
import { isBlockedInMysql } from './mysql-locks';
import { isBlockedInPostgres } from './postgres-locks';

export interface DialectRow {
  /** Fails an open transaction that a conflict leaves open. With none, a conflict rolls it back. */
  abort?: string;
  /** Lets go of the locks that outlast a transaction. */
  unlock: string;
  /** Whether a second connection would get a session of its own. It is asked on the app's connection. */
  hasSessions?: (run: RunSql) => Promise<boolean>;
  /** As `Operation.isBlocked`, for the connection with this id. It is asked on a connection of our own. */
  isBlocked: (run: RunSql, id: number) => Promise<boolean | undefined>;
}

export const DIALECTS: Record<Dialect, DialectRow> = {
  postgres: {
    abort: "DO $$ BEGIN RAISE 'conflict injected by express-api-monkey' USING ERRCODE = '40001'; END $$",
    unlock: 'SELECT pg_advisory_unlock_all()',
    // PGlite runs all its connections in one session, or takes only one.
    hasSessions: async (run) => !/pglite|emscripten|wasm/i.test(String((await run('SELECT version()'))[0]?.version)),
    isBlocked: isBlockedInPostgres,
  },
  mysql: { unlock: 'DO RELEASE_ALL_LOCKS()', isBlocked: isBlockedInMysql },
};

/** The fields of PostgreSQL's error for a conflict at this statement. */
export function serializationFailure(command: string): { message: string; severity: string; code: string } {
  const cause = command === 'COMMIT' ? 'read/write dependencies among transactions' : 'concurrent update';
  return { message: `could not serialize access due to ${cause}`, severity: 'ERROR', code: '40001' };
}

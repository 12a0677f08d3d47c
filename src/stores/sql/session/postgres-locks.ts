// Asks PostgreSQL who waits for whom. Any user may: of other users' sessions, only the state is hidden.
import type { RunSql } from '..';

// A session whose cursor is open is active too, but waits for its client.
const SESSIONS = `SELECT pid::text,
  (state = 'active' AND wait_event IS DISTINCT FROM 'ClientRead')::text AS working,
  CASE WHEN state IS NULL OR wait_event_type IN ('Lock', 'IPC')
    THEN array_to_string(pg_blocking_pids(pid) || pg_safe_snapshot_blocking_pids(pid), ' ') END AS blockers
  FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()`;

export async function isBlockedInPostgres(run: RunSql, id: number): Promise<boolean | undefined> {
  const sessions = new Map((await run(SESSIONS)).map((row) => [row.pid, row]));
  const blockersOf = (pid: string): string[] => (sessions.get(pid)?.blockers as string | null)?.match(/\d+/g) ?? [];
  const stuck = new Set<string>();

  /** A wait ends by itself if it leads to a session at work, or into a cycle, which the server breaks. */
  function isStuck(pid: string, path: string[]): boolean {
    if (stuck.has(pid)) return true;
    if (path.includes(pid)) return false;
    const blockers = blockersOf(pid);
    if (blockers.length === 0) return sessions.get(pid)?.working !== 'true';
    if (blockers.every((blocker) => isStuck(blocker, [...path, pid]))) stuck.add(pid);
    return stuck.has(pid);
  }

  // A pooler such as PgBouncer makes up the ids that it gives to its clients.
  if (!sessions.has(String(id))) return undefined;
  return blockersOf(String(id)).length > 0 && isStuck(String(id), []);
}

// Holds a snapshot from before a run's writes, on a connection of our own. At the end, the same rows are read in it and
// after it, and what differs is what the run left. Nothing is added to the app's statements or to its database.
import type { Changes } from '../../../context/changes';
import type { Recorder } from '../../../context/journal';
import type { QueryGate } from '../../../context/operation';
import type { JsonObject } from '../../../support/json';
import { messageOf } from '../../../support/text';
import type { Catalog, TransactionTracker } from '../../sql';
import type { SqlServer } from '../../sql/session/connection';
import { Database } from '../../sql/session/database';
import { MOST_ROWS, wallTime } from '../limits';
import { conditionFor } from './condition';
import { mysql } from './mysql';
import { postgres } from './postgres';
import { type Reader, ReaderPool } from './readers';
import { changesOf } from './rows';
import type { ReadBackDialect, Snapshot, Table } from './tables';
import { type Sent, Writes } from './writes';

const DIALECTS = { postgres, mysql };

class SqlRecorder implements Recorder {
  readonly store = 'sql';
  readonly writes = new Writes();
  /** For each connection that wrote, whether its transaction is still open. */
  readonly transactions = new Set<{ inTransaction: boolean }>();
  /** Writes wait for this. It never rejects: `read` tells what went wrong. */
  readonly ready: Promise<unknown>;
  private readonly snapshot: Promise<Snapshot>;
  private readonly since = wallTime();

  constructor(
    private readonly reader: Reader,
    private readonly dialect: ReadBackDialect,
    hasSessions: boolean,
  ) {
    this.snapshot = hasSessions
      ? dialect.begin(reader.run)
      : Promise.reject(new Error('the server has only one session'));
    this.ready = this.snapshot.catch(() => undefined);
  }

  async read(): Promise<Changes> {
    const result: Changes = { changes: [], unread: [] };
    try {
      if (!this.writes.isEmpty) await this.compare(await this.snapshot, result);
    } finally {
      await this.discard();
    }
    if (result.changes.length === 0 && [...this.transactions].some(({ inTransaction }) => inTransaction)) {
      result.unread.push('sql: the run wrote in a transaction that was still open at its end');
    }
    return result;
  }

  async discard(): Promise<void> {
    await this.ready;
    await this.reader.release();
  }

  private async compare(snapshot: Snapshot, { changes, unread }: Changes): Promise<void> {
    const { writes, since } = this;
    const source = { origin: snapshot.origin, since };
    const fail = ({ name }: Table, error: unknown): void => void unread.push(`the table ${name}: ${messageOf(error)}`);
    const found: [Table, string, JsonObject[]][] = [];
    for (const table of await snapshot.tables(writes.isAnywhere ? undefined : [...writes.tables.keys()])) {
      await this.before(snapshot, table).then(
        ([condition, rows]) => found.push([table, condition, rows]),
        (error) => fail(table, error),
      );
    }
    // From here on, statements see what the run committed.
    await this.reader.run('ROLLBACK');
    await this.reader.run('START TRANSACTION READ ONLY');
    for (const [table, condition, before] of found) {
      await this.select(table, condition).then(
        (after) => changes.push(...changesOf(table, table.isVersioned ? before : [], after, source)),
        (error) => {
          fail(table, error);
          return this.reader.run('ROLLBACK');
        },
      );
    }
  }

  /** The rows are looked for by the values in the statements if that can be done, and else by what the server knows. */
  private async before(snapshot: Snapshot, table: Table): Promise<[string, JsonObject[]]> {
    if (table.problem !== undefined) throw new Error(table.problem);
    const writes = this.writes.isAnywhere ? undefined : this.writes.tables.get(table.name.toLowerCase());
    const narrow = writes && table.isVersioned ? conditionFor(table, writes, this.dialect) : undefined;
    let failure: unknown;
    for (const condition of [...(narrow ? [narrow] : []), snapshot.changedRows ?? 'TRUE']) {
      try {
        return [condition, await this.select(table, condition)];
      } catch (error) {
        failure = error;
        await snapshot.recover();
      }
    }
    throw failure;
  }

  private async select(table: Table, condition: string): Promise<JsonObject[]> {
    const rows = await this.dialect.select(this.reader.run, table, condition, MOST_ROWS + 1);
    if (rows.length > MOST_ROWS) throw new Error(`more than ${MOST_ROWS} of its rows may have been written`);
    return rows;
  }
}

interface Place {
  server: SqlServer;
  catalog: Catalog | undefined;
  tracker: TransactionTracker;
}

/** Call it just before the statement is sent. It never rejects. */
export async function noteStatement({ journal, search }: QueryGate, sent: Sent, place: Place): Promise<void> {
  const { server, catalog, tracker } = place;
  if (!journal || !search) return;
  const key = `read-back ${server.dialect} ${server.key}`;
  const { hasSessions } = Database.of(search, server);
  const pool = search.share(
    key,
    () => new ReaderPool(server),
    (one) => one.close(),
  );
  const create = (): SqlRecorder => new SqlRecorder(pool.take(), DIALECTS[server.dialect], hasSessions);
  const recorder = journal.recorder(key, create, hasSessions);
  if (!recorder.writes.add(sent, server.dialect, catalog)) return;
  recorder.transactions.add(tracker);
  // Another recorder may watch the same database, under another address or user.
  await journal.ready();
}

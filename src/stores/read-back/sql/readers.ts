// Our connections to one database, kept for a search. Searches that share a conductor may each have a run under way.
import type { RunSql } from '../../sql';
import type { OwnConnection, SqlServer } from '../../sql/session/connection';
import { inTime } from '../limits';

export interface Reader {
  run: RunSql;
  /** Ends its transaction, and gives it back. Never rejects. */
  release(): Promise<void>;
}

export class ReaderPool {
  private readonly all = new Set<Promise<OwnConnection>>();
  private readonly idle: Promise<OwnConnection>[] = [];

  constructor(private readonly server: SqlServer) {}

  /** It connects when it is first used. */
  take(): Reader {
    let own: Promise<OwnConnection> | undefined;
    const run: RunSql = (text) => {
      this.all.add((own ??= this.idle.pop() ?? this.server.open()));
      return inTime(own.then((connection) => connection.run(text)));
    };
    const release = async (): Promise<void> => {
      if (!own) return;
      try {
        await run('ROLLBACK');
        this.idle.push(own);
      } catch {
        this.end(own);
      }
    };
    return { run, release };
  }

  close(): void {
    for (const own of this.all) this.end(own);
  }

  private end(own: Promise<OwnConnection>): void {
    this.all.delete(own);
    own.then((connection) => connection.close()).catch(() => undefined);
  }
}

// What one search knows of one database: its catalog, and a connection of our own to ask about locks.
import type { QueryGate, SearchScope } from '../../../context/operation';
import { type Catalog, readCatalog, type RunSql } from '..';
import type { OwnConnection, SqlServer } from './connection';
import { within } from './deadline';
import { DIALECTS } from './dialects';

/** Milliseconds after which our own connection counts as unanswered. */
const PATIENCE = 3000;
/** Milliseconds. A new connection costs as much as a whole run, and most slow statements have ended by then. */
const WORTH_CONNECTING = 4;

/** Runs `work` on a connection of the app that is in no transaction. `undefined` if none can be had without a wait. */
export type Borrow = (work: (run: RunSql) => Promise<void>) => Promise<void> | undefined;

export class Database {
  private catalog: Catalog | undefined;
  private reading = Promise.resolve();
  private own: Promise<OwnConnection> | undefined;
  private asking: Promise<unknown> = Promise.resolve();
  private canAsk = true;
  private isClosed = false;
  /** Whether a second connection would get a session of its own. It is known with the catalog. */
  hasSessions = true;

  private constructor(private readonly server: SqlServer) {}

  static of(search: SearchScope, server: SqlServer): Database {
    return search.share(
      `sql ${server.dialect} ${server.key}`,
      () => new Database(server),
      (database) => database.close(),
    );
  }

  /**
   * The app's connection comes first: it has the app's role and settings, and a server may take no other. It never
   * rejects. With no connection to be had there is no catalog, and the next statement tries again.
   */
  async catalogFor(gate: QueryGate, borrow: Borrow): Promise<Catalog | undefined> {
    if (this.catalog) return this.catalog;
    await gate.prepare(() => (this.reading = this.reading.then(() => this.read(borrow)).catch(() => undefined)));
    return this.catalog;
  }

  /** `waited`: the milliseconds since the statement was first asked about. */
  async isBlocked(id: number | undefined, waited = Infinity): Promise<boolean | undefined> {
    const { isBlocked } = DIALECTS[this.server.dialect];
    if (id === undefined || !this.canAsk) return undefined;
    if (!this.own && waited < WORTH_CONNECTING) return false;
    try {
      return await isBlocked(this.runOwn, id);
    } catch {
      this.canAsk = false;
      return undefined;
    }
  }

  private async read(borrow: Borrow): Promise<void> {
    const { dialect } = this.server;
    const read = async (run: RunSql): Promise<void> => {
      if ((await DIALECTS[dialect].hasSessions?.(run)) === false) this.canAsk = this.hasSessions = false;
      this.catalog = await readCatalog(dialect, run);
    };
    if (!this.catalog) await (borrow(read) ?? read(this.runOwn));
  }

  private readonly runOwn: RunSql = (text) => {
    // A request may outlast its search, and nobody would close a connection that is opened for it then.
    if (this.isClosed) return Promise.reject(new Error('the search is over'));
    const own = (this.own ??= this.server.open());
    const rows = this.asking.then(() => own).then(({ run }) => run(text));
    this.asking = rows.catch(() => undefined);
    return within(PATIENCE, rows, () => new Error('the database did not answer'));
  };

  private async close(): Promise<void> {
    this.isClosed = true;
    this.canAsk = false;
    await this.own?.then((own) => own.close()).catch(() => undefined);
  }
}

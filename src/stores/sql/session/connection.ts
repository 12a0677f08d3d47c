// What an SQL driver supplies to the shared core. Nothing here is a step, and all is called outside any request.
import type { QueryFault } from '../../../context/operation';
import type { Dialect, RunSql } from '..';

/** A connection of our own, beside the app's. */
export interface OwnConnection {
  run: RunSql;
  close(): unknown;
}

/** One database, as one user sees it. */
export interface SqlServer {
  dialect: Dialect;
  /** Equal for connections that can share a catalog. It is never shown. */
  key: string;
  /** Its errors must not reach the process. */
  open(): Promise<OwnConnection>;
  /** What the driver gives its caller when this really happens. `command` is the statement's verb. */
  errorFor(fault: QueryFault['name'], command: string): Error;
}

/** One of the app's connections. */
export interface SqlConnection {
  /** Queues a statement of ours synchronously, past the hook. */
  run: RunSql;
  /** The server's number for it. `undefined` if asking about that number would not show what a statement waits for. */
  id(): number | undefined;
  /** What the server last said, if that is known and still holds. */
  inTransaction(): boolean | undefined;
  /**
   * For a driver that passes on the server's error at once. Resolves when the server has also undone the statement
   * and let go of its locks.
   */
  afterError?(): Promise<void> | undefined;
  /** It cannot be cut, but `run` always reaches this one connection, which a pool has lent out. */
  isLent?: boolean;
  /** Ends it as the network would, and resolves when the driver knows. Its error must not reach the process. */
  cut?(fault: 'reset' | 'close'): Promise<void>;
}

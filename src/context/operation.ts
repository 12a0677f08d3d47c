// How a driver hands a query to the request that made it, to be ordered, delayed or failed.
import type { Journal } from './journal';
import type { Query } from './query';

/** A fault that only the driver can give its true form. */
export interface QueryFault {
  name: 'reset' | 'close' | 'conflict';
  /** `send` has been called, and has settled. */
  after: boolean;
}

/** One query that is yet to be sent. Its functions are called outside the request's context. */
export interface Operation<Result = unknown> {
  query: Query;
  /** Sends it. Settles as the driver would for its caller. It is called at most once. */
  send(): Promise<Result>;
  /** Leaves the connection and its transaction as the real fault would. Resolves to the error for the caller. */
  fail(fault: QueryFault): Promise<Error>;
  /**
   * Asked while `send` is under way: whether it waits for a lock or for a connection of a full pool, and will until
   * someone else moves. A deadlock that the server is going to break is no such wait. `undefined`: it cannot be told,
   * and then only silence shows it.
   */
  isBlocked?(): Promise<boolean | undefined>;
}

/** What lasts as long as one search or scenario. */
export interface SearchScope {
  /** The value for this key. It is made on first use, and closed when the conductor goes. */
  share<T>(key: string, create: () => T, close?: (value: T) => unknown): T;
}

/** Keeps the order on a connection from a request that has answered to those that follow its answer. */
export interface Backlog {
  /** The request has queued something on the connection. */
  add(connection: object, ended: Promise<void>): void;
  /** The ends of what the requests that it follows still have there. */
  ahead(connection: object): Promise<void>[];
}

export interface QueryGate {
  /** Set while the request takes part in a scenario or a search. */
  readonly search: SearchScope | undefined;
  /** Set while what the request writes is to be read back. A driver notes each write there, inside `send`. */
  readonly journal?: Journal | undefined;
  /** Set while the request takes part in a scenario or a search. */
  readonly backlog?: Backlog;
  /** Whether the request's handler has ended its response, or its caller has gone. */
  readonly hasAnswered: boolean;
  /** Waits for the query's turn, applies the fault that is aimed at it, and reports its end. */
  perform<Result>(operation: Operation<Result>): Promise<Result>;
  /**
   * For what is no step and ends by itself, such as connecting or reading the catalog. It runs outside the request's
   * context, and until it settles the request does not pass for idle. Never use it for a wait on a lock or a pool.
   */
  prepare<Result>(work: () => Promise<Result>): Promise<Result>;
  /** The request waits for a connection of a full pool, until `served`. `isBlocked` is as for an operation. */
  queue?(served: Promise<unknown>, isBlocked: () => boolean | undefined): void;
}

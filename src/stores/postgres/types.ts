// The parts of postgres.js 3 and 4 that the hooks use. Its pool and its connections live in closures, so a query and
// its handler are all that can be reached.

/** Sends a query: through the pool, or on the connection of one `begin` or `reserve`. */
export interface Handler {
  (query: Query): void;
  /** Only in version 4. */
  options?: Options;
}

export interface Options {
  host: string[];
  port: number[];
  path?: string | false;
  database: string;
  user: unknown;
  max: number;
  connection: object;
}

/** Version 3 has `execute` and `reserved`, and version 4 the rest. */
export interface Connection {
  execute(query: Query): unknown;
  reserved: (() => void) | null;
  simple(query: Query, text: string): void;
  lease: object | null;
  status: string;
}

export interface Query extends Promise<unknown> {
  strings: string[];
  args: unknown[];
  handler: Handler;
  options: { simple?: boolean; onexecute?: (connection: Connection) => unknown };
  executed: boolean;
  tagged: boolean;
  cancelled?: unknown;
  isRaw?: unknown;
  streaming?: boolean;
  cursorFn?: (...args: unknown[]) => unknown;
  forEachFn?: (...args: unknown[]) => unknown;
  /** The same object for all queries of one connection, once the query is sent. */
  state: { pid: number } | null;
  resolve(result: unknown): void;
  reject(error: unknown): void;
  /** These three are only in version 4. */
  connection?: Connection;
  parts?: Query[];
  text?: string;
}

export interface QueryClass {
  new (strings: string[], args: unknown[], handler: Handler): Query;
  prototype: Query;
}

export interface Sql {
  (first: unknown): object;
  unsafe(text: string): Query;
  end(options: { timeout: number }): Promise<void>;
  options: Options;
  /** What a cursor's function returns to close it. */
  CLOSE: object;
  PostgresError: new (fields: object) => Error;
}

export type Postgres = (options: object) => Sql;

/** One copy of the driver. A listed client gives no way to make another. */
export interface Kit {
  sql: Sql;
  postgres?: Postgres;
}

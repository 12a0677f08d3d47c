// The parts of pg 8 and pg-pool 3 that the hooks use. pg is no dependency, so its own types may be absent.
import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';

export type Callback = (error: unknown, ...results: unknown[]) => void;

export interface QueryConfig {
  text?: string;
  name?: string;
  values?: unknown;
  rowMode?: string;
  types?: unknown;
  callback?: unknown;
  query_timeout?: number;
  submit?: unknown;
}

export interface QueryResult {
  rows: Record<string, unknown>[];
}

export interface Settings {
  connectionString?: string;
  host?: string;
  port?: number;
  database?: string;
  user?: string;
  password?: unknown;
  options?: string;
  query_timeout?: number;
}

export interface Client extends EventEmitter {
  connection: EventEmitter & { stream: Socket; parsedStatements: Record<string, string | undefined> };
  connectionParameters: Settings;
  processID: number | null;
  readyForQuery?: boolean;
  _txStatus?: string | null;
  _connected: boolean;
  query(config: QueryConfig): Promise<QueryResult>;
  connect(): Promise<unknown>;
  end(): Promise<void>;
  release(error?: unknown): void;
}

export interface ClientClass {
  new (settings: Settings): Client;
  prototype: Client;
}

export interface Pool extends EventEmitter {
  Client: ClientClass;
  options: Settings & { max: number };
  totalCount: number;
  idleCount: number;
  waitingCount: number;
  _clients: Client[];
  connect(): Promise<Client>;
}

export interface Pg {
  Client: ClientClass;
  Pool?: { prototype: Pool };
  DatabaseError?: new (message: string, length: number, name: string) => Error;
}

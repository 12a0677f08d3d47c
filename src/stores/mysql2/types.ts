// The parts of mysql2 3 that the hooks use.
import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';

export type Callback = (error: Error | null | undefined, ...results: unknown[]) => void;

/** What a connection sends: a query, the preparing or executing of a statement, a ping, the handshake. */
export interface Command extends EventEmitter {
  sql?: string;
  values?: unknown;
  statement?: { query: string };
  timeout?: number;
  onResult?: Callback;
  start: () => unknown;
}

export interface Config {
  host?: string;
  port?: number;
  socketPath?: string;
  user?: string;
  database?: string;
}

export interface Connection extends EventEmitter {
  config: Config;
  stream: Socket;
  threadId: number | null;
  serverStatus?: number;
  _command: Command | null | undefined;
  _pool?: Pool | null;
  _closing?: boolean;
  _fatalError: unknown;
  _addCommandClosedState(command: Command): void;
  addCommand(command: Command): Command;
  handlePacket(packet: unknown): void;
  query(command: Command): Command;
  execute(sql: unknown, values: unknown, callback: Callback): Command;
  release(): void;
  destroy(): void;
}

export interface ConnectionClass {
  new (options: { config: Config }): Connection;
  prototype: Connection;
  createQuery(options: object, values: undefined, callback: Callback, config: Config): Command;
}

export interface Pool extends EventEmitter {
  config: { connectionLimit: number; connectionConfig: Config };
  _allConnections: { length: number; get(index: number): Connection };
  _freeConnections: { length: number };
  _connectionQueue: { length: number };
  getConnection(callback: Callback): void;
  format(sql: string, values: unknown): string;
}

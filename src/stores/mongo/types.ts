// As much of the driver as the hooks use.

export interface Client {
  options: { maxPoolSize?: number };
  topology?: { description: { servers: Map<string, { type: string }> } };
  db(name?: string): Db;
  startSession(): Session;
}

export interface Db {
  collection(name: string): { find(): object; aggregate(): object; initializeOrderedBulkOp(): object };
  command(command: object, options: object): Promise<unknown>;
  listCollections(filter: object, options: object): { toArray(): Promise<{ type?: string }[]> };
}

export interface Session {
  client: Client;
  explicit: boolean;
  snapshotEnabled: boolean;
  transaction: { isStarting: boolean; transition(state: string): void };
  inTransaction(): boolean;
  abortTransaction(): Promise<void>;
  endSession(): Promise<void>;
}

export interface MongoError extends Error {
  addErrorLabel(label: string): void;
}

export interface Errors {
  MongoNetworkError: new (message: string, options?: { cause?: Error }) => MongoError;
  MongoBulkWriteError?: new (error: Error, result: object) => Error;
}

/** Where an operation goes. */
export interface Place {
  client: Client;
  database?: string;
  session?: Session;
}

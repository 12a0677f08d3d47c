// The hooks are on the driver's public classes, which change little between versions and name the user's method.
import { promisify } from 'node:util';
import { driverGate } from '../../context/request-context';
import { hookSetUp } from '../aside';
import { callBack } from '../callback';
import { ownerOf, wrap } from '../wrap';
import { perform } from './perform';
import type { Access, MongoCall } from './query';
import type { Client, Errors, Place, Session } from './types';

export interface Prototypes {
  client: object;
  db: object;
  collection: object;
  bulk: object;
  findCursor: object;
  aggregationCursor: object;
  session: object;
}

interface Namespace {
  db: string;
  collection?: string;
}

/** A collection or a database. */
interface Holder {
  client: Client;
  s: { namespace: Namespace };
}

interface Cursor {
  client: Client;
  namespace: Namespace;
  session?: Session;
  cursorOptions: { tailable?: boolean };
  pipeline?: unknown[];
  cursorFilter?: unknown;
}

interface Bulk {
  s: { collection: Holder; options?: { session?: Session } };
}

type Callback = (error: unknown, value?: unknown) => void;

type Read<This> = (self: This, args: unknown[]) => [Place, Omit<MongoCall, 'method'>] | undefined;

/** Each method, with what it does and the place of its options. What comes before those are its values. */
const COLLECTION_METHODS: Record<string, [Access, number]> = {
  findOne: ['reads', 1],
  count: ['reads', 1],
  countDocuments: ['reads', 1],
  estimatedDocumentCount: ['reads', 0],
  distinct: ['reads', 2],
  insertOne: ['writes', 1],
  insertMany: ['writes', 1],
  bulkWrite: ['writes', 1],
  updateOne: ['writes', 2],
  updateMany: ['writes', 2],
  replaceOne: ['writes', 2],
  deleteOne: ['writes', 1],
  deleteMany: ['writes', 1],
  findOneAndUpdate: ['writes', 2],
  findOneAndReplace: ['writes', 2],
  findOneAndDelete: ['writes', 1],
  drop: ['unknown', 0],
  rename: ['unknown', 1],
};

const DB_METHODS: Record<string, [Access, number]> = {
  command: ['unknown', 1],
  dropCollection: ['unknown', 1],
  renameCollection: ['unknown', 2],
  dropDatabase: ['unknown', 0],
};

/** Libraries do these once, on first use, so as steps they would make the first run unlike the others. */
const SET_UP = {
  client: ['connect', 'close'],
  db: ['createCollection', 'createIndex', 'collections'],
  collection: ['createIndex', 'createIndexes', 'indexes', 'indexExists', 'indexInformation', 'options'],
} as const;

const sessionIn = (options: unknown): Session | undefined => (options as { session?: Session } | undefined)?.session;

function readHolder([access, optionsAt]: [Access, number]): Read<Holder> {
  return ({ client, s: { namespace } }, args) => [
    { client, database: namespace.db, session: sessionIn(args[optionsAt]) },
    { collection: namespace.collection, access, values: args.slice(0, optionsAt) },
  ];
}

/** A cursor that waits for new documents has no end, and is no step. A change stream is another class. */
const readCursor: Read<Cursor> = (cursor, [given]) => {
  const { client, namespace, pipeline, cursorFilter } = cursor;
  if (cursor.cursorOptions.tailable) return undefined;
  const session = typeof given === 'object' && given && 'inTransaction' in given ? (given as Session) : cursor.session;
  const values = [pipeline ?? cursorFilter];
  return [
    { client, database: namespace.db, session },
    { collection: namespace.collection, access: 'reads', values, pipeline },
  ];
};

const readBulk: Read<Bulk> = ({ s }, [options]) =>
  readHolder(['writes', 0])(s.collection, [{ ...s.options, ...(options as object) }]);

/** With no transaction, the driver only throws, or repeats a commit whose outcome is settled. */
const readEnd: Read<Session> = (session) =>
  session.inTransaction()
    ? [
        { client: session.client, session },
        { access: 'ends', values: [] },
      ]
    : undefined;

export function hookClasses(prototypes: Prototypes, errors: Errors): void {
  function hook<This>(prototype: object, name: string, read: Read<This>, method = name): void {
    wrap<This>(
      prototype as This & object,
      name,
      (original) =>
        function (...args) {
          const gate = driverGate();
          const found = gate && read(this, args);
          if (!gate || !found) return original.apply(this, args);
          const step = (send: () => Promise<unknown>): Promise<unknown> =>
            perform(gate, errors, found[0], { ...found[1], method }, send);
          // The cursors of the first releases of version 6 call back.
          if (name.startsWith('_') && typeof args[1] === 'function') {
            return callBack(
              step(() => promisify(original.bind(this, args[0]) as (done: Callback) => void)()),
              args[1] as Callback,
            );
          }
          const result = step(() => original.apply(this, args) as Promise<unknown>);
          if (name !== 'abortTransaction') return result;
          // The driver keeps it to itself when an abort does not reach the server.
          return result.catch((error: unknown) => {
            if (!(error instanceof errors.MongoNetworkError)) throw error;
          });
        },
    );
  }
  const { collection, db, client, bulk, findCursor, aggregationCursor, session } = prototypes;
  for (const [name, how] of Object.entries(COLLECTION_METHODS)) hook(collection, name, readHolder(how));
  for (const [name, how] of Object.entries(DB_METHODS)) hook(db, name, readHolder(how));
  hook<Client>(client, 'bulkWrite', (self, [, options]) => [
    { client: self, session: sessionIn(options) },
    { access: 'unknown', values: [] },
  ]);
  hook(ownerOf(bulk, 'execute') ?? bulk, 'execute', readBulk, 'bulkWrite');
  hook(findCursor, '_initialize', readCursor, 'find');
  hook(findCursor, 'count', readCursor);
  hook(aggregationCursor, '_initialize', readCursor, 'aggregate');
  for (const cursor of [findCursor, aggregationCursor]) {
    for (const name of ['getMore', '_getMore']) hook(cursor, name, readCursor, 'getMore');
  }
  hook(session, 'commitTransaction', readEnd);
  hook(session, 'abortTransaction', readEnd);
  for (const [owner, names] of Object.entries(SET_UP)) {
    for (const name of names) hookSetUp(prototypes[owner as keyof typeof SET_UP], name);
  }
}

// Mongoose sends everything through this driver.
import type { Driver } from '../driver';
import { hookClasses } from './hooks';
import type { Client, Errors } from './types';

type ClassName = 'MongoClient' | 'Db' | 'Collection' | 'FindCursor' | 'AggregationCursor' | 'ClientSession';
type Module = Errors & Record<ClassName | 'OrderedBulkOperation', { prototype: object }>;

function hookModule(module: Module): void {
  const prototypes = {
    client: module.MongoClient.prototype,
    db: module.Db.prototype,
    collection: module.Collection.prototype,
    bulk: module.OrderedBulkOperation.prototype,
    findCursor: module.FindCursor.prototype,
    aggregationCursor: module.AggregationCursor.prototype,
    session: module.ClientSession.prototype,
  };
  hookClasses(prototypes, module);
}

/** The class that the driver's own retry code asks for is reached through an error that it throws. */
function errorsOf(client: Client): Errors {
  let Base = Error;
  try {
    (client.db().collection('any').find() as { limit(count: unknown): void }).limit('no number');
  } catch (error) {
    for (let one = error as object; 'addErrorLabel' in one; one = Object.getPrototypeOf(one) as object) {
      Base = one.constructor as ErrorConstructor;
    }
  }
  class MongoNetworkError extends Base {
    override name = 'MongoNetworkError';
  }
  return { MongoNetworkError } as unknown as Errors;
}

/** None of these objects talks to the server until it is used. */
function hookClient(client: Client): void {
  const classOf = (value: object): object => Object.getPrototypeOf(value) as object;
  const collection = client.db().collection('any');
  const session = client.startSession();
  const prototypes = {
    client: classOf(client),
    db: classOf(client.db()),
    collection: classOf(collection),
    // The driver makes one only for a client that is connected.
    bulk: client.topology ? classOf(collection.initializeOrderedBulkOp()) : {},
    findCursor: classOf(collection.find()),
    aggregationCursor: classOf(collection.aggregate()),
    session: classOf(session),
  };
  void session.endSession();
  hookClasses(prototypes, errorsOf(client));
}

function hookListed(value: object): boolean {
  const { mongo = value } = value as { mongo?: object };
  if ('MongoClient' in mongo && 'FindCursor' in mongo) hookModule(mongo as Module);
  else if (
    'startSession' in value &&
    'withSession' in value &&
    'options' in value &&
    'db' in value &&
    typeof value.db === 'function'
  ) {
    hookClient(value as Client);
  } else return false;
  return true;
}

export const mongodb: Driver = { name: 'mongodb', versions: [6, 7], files: { 'lib/index.js': hookModule }, hookListed };

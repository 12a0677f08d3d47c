// Reads the documents that a write's filter matches before it is sent, and again by their ids when the run is over.
import type { Change, Changes } from '../../context/changes';
import type { Journal, Recorder } from '../../context/journal';
import { isRecord } from '../../support/checks';
import { type Json, toJson } from '../../support/json';
import { messageOf } from '../../support/text';
import type { MongoCall } from '../mongo/query';
import type { Place } from '../mongo/types';
import { compact } from './compact';
import { inTime, MOST_ROWS, wallTime } from './limits';

type Document = Record<string, unknown>;

interface Collection {
  dbName: string;
  find(filter: unknown, options: object): { toArray(): Promise<Document[]> };
}

const idOf = (id: unknown): string => JSON.stringify(toJson(id));

/** What a write looks for, and what it inserts. None if that cannot be told. */
function targetsOf({ method, values: [first] }: MongoCall): { filters: unknown[]; inserted: unknown[] } | undefined {
  if (method.startsWith('insert')) return { filters: [], inserted: [first].flat() };
  if (method !== 'bulkWrite') return { filters: [first ?? {}], inserted: [] };
  if (!Array.isArray(first)) return undefined;
  const operations = first.filter(isRecord).flatMap((operation) => Object.values(operation).filter(isRecord));
  return {
    filters: operations.filter((one) => 'filter' in one).map(({ filter }) => filter),
    inserted: operations.filter((one) => !('filter' in one)).map((one) => one.document ?? one),
  };
}

/** The ids that an upsert's result names. */
function upsertedIn(result: unknown): unknown[] {
  if (!isRecord(result)) return [];
  const { upsertedId, upsertedIds, lastErrorObject } = result;
  const many = isRecord(upsertedIds) ? Object.values(upsertedIds) : [];
  return [upsertedId, ...many, isRecord(lastErrorObject) ? lastErrorObject.upserted : undefined];
}

class CollectionRecorder implements Recorder {
  readonly store: string;
  private readonly known = new Map<string, { id: unknown; since: number; before?: Json }>();
  private problem: string | undefined;

  constructor(
    private readonly collection: Collection,
    private readonly name: string,
  ) {
    this.store = `the mongo collection ${name}`;
  }

  async around(call: MongoCall, send: () => Promise<unknown>): Promise<unknown> {
    const targets = targetsOf(call);
    if (!targets) this.problem = 'a bulk operation does not show what it writes';
    const { filters = [], inserted = [] } = targets ?? {};
    const matching = async (): Promise<Document[]> => (await Promise.all(filters.map((one) => this.find(one)))).flat();
    for (const document of await matching()) this.add(document._id, compact(toJson(document)));
    const given = (): unknown[] => inserted.filter(isRecord).map(({ _id }) => _id);
    // An insert with the id of a document that is there already will fail, and must not make that one pass for new.
    const ids = given().filter((id) => id !== undefined);
    if (ids.length > 0)
      for (const one of await this.find({ _id: { $in: ids } })) this.add(one._id, compact(toJson(one)));
    try {
      const result = await send();
      for (const id of upsertedIn(result)) this.add(id);
      // Its result does not say whether it made a document.
      if (/^findOneAnd(Update|Replace)$/.test(call.method)) {
        for (const { _id } of [...(await matching()), ...[result].filter(isRecord)]) this.add(_id);
      }
      return result;
    } finally {
      // The driver has given each document its id by now.
      for (const id of given()) this.add(id);
    }
  }

  async read(): Promise<Changes> {
    const found = await this.find({ _id: { $in: [...this.known.values()].map(({ id }) => id) } });
    if (this.problem !== undefined) throw new Error(this.problem);
    const after = new Map(found.map((document) => [idOf(document._id), compact(toJson(document))]));
    const row = { store: 'mongo', target: this.name, shape: 'row', key: ['_id'] } satisfies Partial<Change>;
    const changes = [...this.known].map(([id, { since, before }]) => ({
      ...row,
      id: `${this.collection.dbName} ${id}`,
      since,
      before,
      after: after.get(id),
    }));
    return { changes, unread: [] };
  }

  private add(id: unknown, before?: Json): void {
    if (id === undefined || id === null || this.known.has(idOf(id))) return;
    this.known.set(idOf(id), { id, since: wallTime(), before });
  }

  private async find(filter: unknown): Promise<Document[]> {
    if (this.problem !== undefined) return [];
    try {
      const options = { limit: MOST_ROWS + 1, readPreference: 'primary' };
      const found = await inTime(this.collection.find(filter, options).toArray());
      if (found.length > MOST_ROWS) throw new Error(`a write matches more than ${MOST_ROWS} documents`);
      return found;
    } catch (error) {
      this.problem = messageOf(error);
      return [];
    }
  }
}

const unreadable = (method: string): Recorder => ({
  store: 'mongo',
  read: () => Promise.reject(new Error(`${method} does not show what it writes`)),
});

/** Settles as `send` does. */
export function sendNoting(
  journal: Journal,
  place: Place,
  call: MongoCall,
  send: () => Promise<unknown>,
): Promise<unknown> {
  const { client, database } = place;
  const { access, collection: name, method, pipeline } = call;
  const stores = Array.isArray(pipeline) && pipeline.some((stage) => isRecord(stage) && (stage.$out ?? stage.$merge));
  if (access === 'unknown' || stores) journal.recorder(`mongo ${method}`, () => unreadable(method));
  if (access !== 'writes' || name === undefined) return send();
  const create = (): CollectionRecorder =>
    new CollectionRecorder(client.db(database).collection(name) as unknown as Collection, name);
  return journal.recorder(`mongo ${database}.${name}`, create).around(call, send);
}

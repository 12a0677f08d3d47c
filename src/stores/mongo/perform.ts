// Makes one operation into a step.
import { callSite } from '../../context/call-site';
import type { QueryGate } from '../../context/operation';
import { inOrder } from '../order';
import { sendNoting } from '../read-back/mongo';
import { loseConnection } from './fault';
import { type MongoCall, mongoQuery } from './query';
import type { Client, Errors, Place } from './types';

/** Whether the collection is no view. One that exists is asked about once in a search. */
async function isPlain(gate: QueryGate, { client, database }: Place, name: string | undefined): Promise<boolean> {
  const catalogs = gate.search?.share('mongo catalog', () => new WeakMap<Client, Map<string, string>>());
  if (!catalogs || name === undefined) return false;
  const types = catalogs.get(client) ?? new Map<string, string>();
  catalogs.set(client, types);
  const key = `${database}.${name}`;
  if (!types.has(key)) {
    const type = await gate
      .prepare(() => client.db(database).listCollections({ name }, { nameOnly: true }).toArray())
      .then(
        ([found]) => found && String(found.type),
        () => 'unknown',
      );
    if (type === undefined) return true;
    types.set(key, type);
  }
  return types.get(key) === 'collection';
}

/** A write may wait for another session's transaction, but a server on its own has none. */
function mayWait({ client }: Place, { access }: MongoCall): boolean {
  const servers = [...(client.topology?.description.servers.values() ?? [])];
  return access !== 'reads' && access !== 'ends' && !servers.every(({ type }) => type === 'Standalone');
}

export function perform(
  gate: QueryGate,
  errors: Errors,
  place: Place,
  call: MongoCall,
  send: () => Promise<unknown>,
): Promise<unknown> {
  const { client, session } = place;
  const source = callSite();
  const step = async (): Promise<unknown> => {
    const hasSnapshot = session?.inTransaction() || session?.snapshotEnabled;
    return gate.perform({
      query: { ...mongoQuery({ ...call, hasSnapshot }, await isPlain(gate, place, call.collection)), source },
      send: () => (gate.journal ? sendNoting(gate.journal, place, call, send) : send()),
      fail: (fault) => loseConnection(errors, place, call.method, fault),
      isBlocked: () => Promise.resolve(mayWait(place, call) ? undefined : false),
    });
  };
  // Other operations that are sent without waiting take connections of their own, and really do race.
  const connection = client.options.maxPoolSize === 1 ? client : session?.explicit && session;
  return connection ? inOrder(gate, connection, step) : step();
}

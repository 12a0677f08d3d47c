// A stand-in for a MongoDB server. It speaks the wire protocol, and knows as few commands as the tests need.
import { once } from 'node:events';
import net from 'node:net';
import { BSON, Long, ObjectId } from 'mongodb';

const [OP_REPLY, OP_QUERY, OP_MSG] = [1, 2004, 2013];
const same = (one, other) => BSON.EJSON.stringify([one]) === BSON.EJSON.stringify([other]);
const copy = (document) => BSON.deserialize(BSON.serialize(document));

const OPERATORS = {
  $eq: same,
  $ne: (value, wanted) => !same(value, wanted),
  $gt: (value, wanted) => value > wanted,
  $gte: (value, wanted) => value >= wanted,
  $lt: (value, wanted) => value < wanted,
  $lte: (value, wanted) => value <= wanted,
  $in: (value, wanted) => wanted.some((one) => same(value, one)),
  $exists: (value, wanted) => (value !== undefined) === wanted,
};
const isCondition = (wanted) => Object.keys(wanted ?? {})[0] in OPERATORS;

function matches(document, filter = {}) {
  return Object.entries<never>(filter).every(([field, wanted]) => {
    if (field === '$or') return (wanted as object[]).some((one) => matches(document, one));
    const conditions = isCondition(wanted) ? wanted : { $eq: wanted };
    return Object.entries(conditions).every(([name, operand]) => OPERATORS[name](document[field], operand));
  });
}

function change(document, { $set, $inc = {}, $push = {}, $setOnInsert, ...replacement }, isNew) {
  Object.assign(document, replacement, $set, isNew && $setOnInsert);
  for (const [field, by] of Object.entries(copy($inc))) document[field] = (document[field] ?? 0) + by;
  for (const [field, item] of Object.entries(copy($push)))
    document[field] = [...(document[field] ?? []), ...(item.$each ?? [item])];
  return document;
}

export async function startMongo({ replicaSet = false } = {}) {
  const committed: Record<string, object[]> = {};
  const [views, cursors, transactions] = [new Map(), new Map(), new Map()];
  let lastCursor = 0;

  function cursor(command, name, documents, key = 'firstBatch') {
    const batch = documents.splice(0, command.batchSize ?? command.cursor?.batchSize ?? Infinity);
    const id = documents.length > 0 ? ++lastCursor : 0;
    cursors.set(id, documents);
    return { cursor: { id: Long.fromNumber(id), ns: `${command.$db}.${name}`, [key]: batch } };
  }

  function commands(data) {
    const all = (name) => (data[views.get(name) ?? name] ??= []);
    const find = (name, filter) => all(name).filter((document) => matches(document, filter));
    const upsert = (name, filter, update) => {
      const given = Object.entries(filter).filter(([, value]) => !isCondition(value));
      all(name).push(change({ _id: new ObjectId(), ...Object.fromEntries(given) }, update, true));
      return all(name).at(-1);
    };
    const remove = (name, gone) => (data[name] = all(name).filter((document) => !gone.includes(document)));
    return {
      find: (name, command) => cursor(command, name, find(name, command.filter).slice(0, command.limit || undefined)),
      getMore: (id, command) => cursor(command, command.collection, cursors.get(Number(id)), 'nextBatch'),
      count: (name, { query }) => ({ n: find(name, query).length }),
      insert: (name, { documents }) => (all(name).push(...documents), { n: documents.length }),
      update(name, { updates: [{ q, u, multi, upsert: mayInsert }] }) {
        const found = find(name, q).slice(0, multi ? undefined : 1);
        if (found.length === 0 && mayInsert)
          return { n: 1, nModified: 0, upserted: [{ index: 0, _id: upsert(name, q, u)['_id'] }] };
        found.forEach((document) => change(document, u, false));
        return { n: found.length, nModified: found.length };
      },
      delete(name, { deletes: [{ q, limit }] }) {
        const found = find(name, q).slice(0, limit || undefined);
        remove(name, found);
        return { n: found.length };
      },
      findAndModify(name, command) {
        const [found] = find(name, command.query);
        const before = found && copy(found);
        if (command.remove) remove(name, [found]);
        const after = found
          ? change(found, command.update ?? {}, false)
          : command.upsert && upsert(name, command.query, command.update);
        return {
          value: (command.new ? after : before) || null,
          lastErrorObject: { n: after ? 1 : 0, updatedExisting: !!found },
        };
      },
      aggregate(name, command) {
        let documents = all(name).map(copy);
        for (const { $match, $group, $lookup, $out } of command.pipeline) {
          if ($match) documents = documents.filter((document) => matches(document, $match));
          if ($group) documents = [{ n: documents.length }];
          if ($lookup) documents.forEach((document) => (document[$lookup.as] = all($lookup.from)));
          if ($out) data[$out] = documents.splice(0);
        }
        return cursor(command, name, documents);
      },
      create: (name, { viewOn }) => void (viewOn ? views.set(name, viewOn) : all(name)),
      listCollections(_, command) {
        const names = [...Object.keys(data), ...views.keys()];
        const listed = names.map((name) => ({ name, type: views.has(name) ? 'view' : 'collection' }));
        return cursor(
          command,
          '$cmd',
          listed.filter((one) => matches(one, command.filter)),
        );
      },
    };
  }

  /** A transaction works on a snapshot, and its commit repeats its commands on the real data. */
  function inTransaction(name, command) {
    const key = `${command.lsid.id.toString('hex')} ${command.txnNumber}`;
    if (command.startTransaction) transactions.set(key, { snapshot: copy(committed), log: [] });
    const open = transactions.get(key);
    if (!open) return { ok: 0, code: 251, errmsg: 'no such transaction', errorLabels: ['TransientTransactionError'] };
    if (!name.endsWith('Transaction')) {
      open.log.push([name, copy(command)]);
      return commands(open.snapshot)[name](command[name], command);
    }
    transactions.delete(key);
    if (name === 'commitTransaction') for (const [one, sent] of open.log) commands(committed)[one](sent[one], sent);
    return {};
  }

  function answer(command) {
    const [name] = Object.keys(command);
    if (/^(hello|ismaster)$/i.test(name)) {
      const set = replicaSet && { setName: 'set', hosts: [address], primary: address, me: address };
      const limits = { maxBsonObjectSize: 2 ** 24, maxMessageSizeBytes: 48e6, maxWriteBatchSize: 1e5 };
      return {
        ismaster: true,
        isWritablePrimary: true,
        minWireVersion: 0,
        maxWireVersion: 21,
        logicalSessionTimeoutMinutes: 30,
        ...limits,
        ...set,
      };
    }
    if (command.autocommit === false) return inTransaction(name, command);
    if (['ping', 'endSessions', 'createIndexes', 'killCursors'].includes(name)) return {};
    const run = commands(committed)[name];
    return run ? run(command[name], command) : { ok: 0, code: 59, errmsg: `no such command: ${name}` };
  }

  function reply(message) {
    const isLegacy = message.readInt32LE(12) === OP_QUERY;
    const start = isLegacy ? message.indexOf(0, 20) + 9 : 21;
    let end = start + message.readInt32LE(start);
    const command = BSON.deserialize(message.subarray(start, end));
    // What follows the body are sequences of documents, each under the name of a field.
    while (!isLegacy && end < message.length) {
      const [last, nameEnd] = [end + 1 + message.readInt32LE(end + 1), message.indexOf(0, end + 5)];
      const documents = (command[message.toString('utf8', end + 5, nameEnd)] = []);
      for (end = nameEnd + 1; end < last; end += message.readInt32LE(end)) {
        documents.push(BSON.deserialize(message.subarray(end, end + message.readInt32LE(end))));
      }
    }
    const body = BSON.serialize({ ok: 1, ...answer(command) });
    const head = Buffer.alloc(isLegacy ? 36 : 21);
    head.writeInt32LE(head.length + body.length, 0);
    head.writeInt32LE(message.readInt32LE(4), 8);
    head.writeInt32LE(isLegacy ? OP_REPLY : OP_MSG, 12);
    if (isLegacy) head.writeInt32LE(1, 32);
    return Buffer.concat([head, body]);
  }

  const sockets = new Set<net.Socket>();
  const server = net.createServer({ noDelay: true }, (socket) => {
    let unread = Buffer.alloc(0);
    sockets.add(socket.on('error', () => {}));
    socket.on('data', (bytes) => {
      unread = Buffer.concat([unread, bytes]);
      while (unread.length >= 4 && unread.length >= unread.readInt32LE(0)) {
        socket.write(reply(unread.subarray(0, unread.readInt32LE(0))));
        unread = unread.subarray(unread.readInt32LE(0));
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = `127.0.0.1:${(server.address() as net.AddressInfo).port}`;
  return {
    url: `mongodb://${address}/test?directConnection=true`,
    openTransactions: () => transactions.size,
    clear() {
      for (const name of Object.keys(committed)) committed[name] = [];
      transactions.clear();
    },
    stop() {
      sockets.forEach((socket) => socket.destroy());
      return new Promise((resolve) => server.close(resolve));
    },
  };
}

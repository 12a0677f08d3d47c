import { explore, scenario } from 'express-api-monkey/testing';
import mongoose from 'mongoose';
import { afterTest } from '../../helpers/cleanup';
import { handling, traced, withRule } from '../../helpers/queries';
import { failureOf } from '../../helpers/waiting';
import { cutter } from '../cutter';
import { startMongo } from './stand-in';

let server;
beforeAll(async () => (server = await startMongo({ replicaSet: true })));
beforeEach(() => server.clear());
afterAll(() => server?.stop());

// The driver's default way to find `os` is an `import()`, which Jest refuses.
const OPTIONS = { mongodb: { runtimeAdapters: { os: require('node:os') } }, mongodb6: {} };

describe.each(['mongodb6', 'mongodb'])('%s', (name) => {
  const open = (url = server.url, options = {}) => {
    const client = new (require(name).MongoClient)(url, { ...OPTIONS[name], ...options });
    afterTest(() => client.close());
    return { client, db: client.db(), events: client.db().collection('events') };
  };

  test('each operation is one step, by its method and collection', async () => {
    const { events } = open();
    const { value, steps, trace } = await traced(async () => {
      await events.createIndex({ n: 1 });
      await events.insertMany([{ n: 1 }, { n: 2 }, { n: 3 }]);
      await events.updateOne({ n: 1 }, { $set: { word: 'secret' } });
      await events.initializeOrderedBulkOp().insert({ n: 4 }).execute();
      const all = await events.find({}, { batchSize: 3 }).toArray();
      const some = await events.aggregate([{ $match: { n: 2 } }]).toArray();
      return [all.length, some.length, (await events.findOne({ n: 1 })).word, await events.countDocuments()];
    });
    expect(value).toEqual([4, 1, 'secret', 4]);
    const methods = [
      'insertMany',
      'updateOne',
      'bulkWrite',
      'find',
      'getMore',
      'aggregate',
      'findOne',
      'countDocuments',
    ];
    expect(steps).toEqual(methods.map((method) => `mongo ${method} events`));
    expect(trace[1]).toMatchObject({
      statement: 'events.updateOne({ n: ? }, { $set: { word: ? } })',
      source: expect.stringMatching(/steps\.test\.ts:\d+$/),
    });
  });

  test('with a pool of one, no operation goes unseen, and a double insert is found', async () => {
    const { events } = open(server.url, { maxPoolSize: 1 });
    const { race } = await handling(async () => (await events.findOne({ n: 1 })) ?? events.insertOne({ n: 1 }));
    const check = async () => expect(await events.countDocuments()).toBe(1);
    const options = { ...race, setup: server.clear, check };
    const { report } = await failureOf(explore(options));
    await expect(scenario({ ...options, order: report.failures[0].order })).rejects.toThrow('check failed');
  });

  const readers = {
    'a view': (db) => db.collection('recent').find().toArray(),
    $lookup: async (db) => {
      const stage = { $lookup: { from: 'events', pipeline: [], as: 'all' } };
      return (await db.collection('one').aggregate([stage]).toArray())[0].all;
    },
    $out: async (db) => {
      await db
        .collection('events')
        .aggregate([{ $out: 'copies' }])
        .toArray();
      return db.collection('copies').find().toArray();
    },
    'a transaction': (db, client) =>
      client.withSession((session) =>
        session.withTransaction(async () => {
          await db.collection('one').findOne({}, { session });
          return db.collection('events').find({}, { session }).toArray();
        }),
      ),
  };

  test.each(Object.entries(readers))('the reduction sees what %s reads', async (_what, read) => {
    const { client, db, events } = open();
    await db.createCollection('recent', { viewOn: 'events', pipeline: [] });
    const { race, outcomes } = await handling(async (who) => {
      if (who === 'B') return (await read(db, client)).length;
      for (const n of [1, 2]) await events.insertOne({ n });
      return undefined;
    });
    const seen = new Set();
    const setup = () => (server.clear(), db.collection('one').insertOne({}));
    await explore({ ...race, setup, check: () => void seen.add(outcomes.B.value), independent: true, together: 0 });
    expect(seen).toEqual(new Set([0, 1, 2]));
  });

  const inTransaction =
    (work) =>
    ({ client, events }) =>
      client.withSession(async (session) => {
        session.startTransaction();
        await events.insertOne({ n: 0 }, { session });
        await work(events, session);
      });
  const WORK = [
    ['updateOne', /updates/, ({ events }) => events.updateOne({}, { $set: { n: 1 } })],
    ['find', /find/, ({ events }) => events.find().toArray()],
    ['insertMany', /insert/, ({ events }) => events.insertMany([{ n: 1 }])],
    ['deleteOne', /deletes/, inTransaction((events, session) => events.deleteOne({}, { session }))],
    ['commitTransaction', /commitTransaction/, inTransaction((_events, session) => session.commitTransaction())],
  ] as const;

  describe.each(['reset', 'close'] as const)('the fault %s', (fault) => {
    test.each(WORK)('gives %s the error of a connection that is really cut', async (method, pattern, work) => {
      // A second try would be cut as well, and in version 6 it leaves a timer of 30 s behind.
      const quick = { minHeartbeatFrequencyMS: 1, retryReads: false, retryWrites: false };
      const real = await failureOf(work(open(await cutter(server.url, pattern, fault), quick)));
      server.clear();
      const mongo = open();
      await mongo.client.connect();
      const { error } = await withRule(`mongo ${method} none/${fault}`, () => work(mongo));
      const form = ({ constructor, message, code, cause, errorLabels }) => ({
        constructor,
        message: message.replace(/\d+/g, '0'),
        codes: [code, cause?.code],
        labels: errorLabels.filter((label) => label.includes('Transaction')),
      });
      expect(form(error)).toEqual(form(real));
      expect([server.openTransactions(), await mongo.events.countDocuments()]).toEqual([0, 0]);
    });
  });

  test.each(['insertOne none/reset;after', 'commitTransaction none/reset'])(
    'withTransaction gets over %s',
    async (rule) => {
      const { client, events } = open();
      const { error } = await withRule(`mongo ${rule};times=1`, () =>
        client.withSession((session) => session.withTransaction(() => events.insertOne({}, { session }))),
      );
      expect([error, server.openTransactions(), await events.countDocuments()]).toEqual([undefined, 0, 1]);
    },
  );
});

test.each([false, true])("Mongoose's find and save loses an update; repaired: %s", async (repaired) => {
  const connection = await mongoose.createConnection(server.url, OPTIONS.mongodb).asPromise();
  afterTest(() => connection.close());
  const Account = connection.model('Account', new mongoose.Schema({ balance: Number }));
  const { race } = await handling(async () => {
    const account = await Account.findOne();
    if (repaired) account.$inc('balance', 10);
    else account.balance += 10;
    await account.save();
  });
  const search = explore({
    ...race,
    setup: async () => void (server.clear(), await Account.create({ balance: 0 })),
    check: async () => expect((await Account.findOne()).balance).toBe(20),
  });
  if (repaired) await expect(search).resolves.toMatchObject({ complete: true });
  else await expect(search).rejects.toThrow(/mongo findOne accounts[^]*mongo updateOne accounts/);
});

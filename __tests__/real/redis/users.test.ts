// Libraries that are built on the Redis drivers, and the drivers' other kinds of client.
import { Queue, Worker } from 'bullmq';
import { explore, scenario } from 'express-api-monkey/testing';
import { call } from '../../helpers/chains';
import { afterTest } from '../../helpers/cleanup';
import { handling, queriesOf, traced, withRule } from '../../helpers/queries';
import { freePort } from '../../helpers/servers';
import { deferred, failureOf, until } from '../../helpers/waiting';
import { cutter } from '../cutter';
import { lostSession } from '../races/lost-session';
import { startRedis } from '../servers';

let server, cluster, sentinel;
beforeAll(async () => {
  server = await startRedis();
  cluster = await startRedis(
    '--cluster-enabled',
    'yes',
    '--cluster-announce-ip',
    '127.0.0.1',
    '--cluster-port',
    `${await freePort()}`,
  );
  sentinel = await startRedis('--sentinel', 'monitor', 'main', '127.0.0.1', new URL(server.url).port, '1');
});
afterAll(() => Promise.all([server?.stop(), cluster?.stop(), sentinel?.stop()]));

const addressOf = ({ url }) => ({ host: '127.0.0.1', port: Number(new URL(url).port) });

test('express-session with connect-redis loses a key, and the order replays', async () => {
  const race = await lostSession(server.url);
  const { report } = await failureOf(explore(race));
  expect(report.runs).toBeLessThanOrEqual(25);
  const { order, trace } = report.failures[0];
  expect(queriesOf(trace).map((step) => step.split(':')[0])).toEqual([
    'redis GET sess',
    'redis GET sess',
    'redis SET sess',
    'redis SET sess',
  ]);
  for (let time = 0; time < 5; time++) await expect(scenario({ ...race, order })).rejects.toThrow('check failed');
});

test('its repair is cleared', async () => {
  await expect(explore(await lostSession(server.url, { repaired: true }))).resolves.toMatchObject({ complete: true });
});

test('BullMQ adds a job in a step, its worker runs it, and a check before the add is found to race', async () => {
  const connection = addressOf(server);
  const [mails, reports] = [new Queue('mails', { connection }), new Queue('reports', { connection })];
  const done = deferred();
  const worker = new Worker('mails', async ({ data }) => done.resolve(data), { connection });
  afterTest(() => Promise.all([worker.close(), mails.close(), reports.close()]));
  const { steps } = await traced(() => mails.add('mail', { to: 'all' }));
  expect([steps, await done.promise]).toEqual([[expect.stringMatching(/^redis EVALSHA bull:mails:/)], { to: 'all' }]);

  const { race } = await handling(async () => (await reports.count()) === 0 && reports.add('report', {}));
  const check = async () => expect(await reports.count()).toBe(1);
  await expect(explore({ ...race, setup: () => reports.drain(), check })).rejects.toThrow('check failed');
});

test('an ioredis callback runs in its own request, and a delay trips the commandTimeout', async () => {
  const redis = new (require('ioredis'))(server.url);
  afterTest(() => redis.disconnect());
  const { race } = await handling(
    (who) => new Promise((resolve) => redis.get(who, () => redis.set(who, '1', resolve))),
  );
  const order = ['A: redis GET A', 'B: redis GET B', 'B: redis SET B', 'A: redis SET A'];
  expect(queriesOf((await scenario({ ...race, order })).trace)).toEqual(order.map((step) => step.slice(3)));

  redis.options.commandTimeout = 20;
  const { error } = await withRule('redis GET none/hang', () => redis.get('a'));
  expect(error.message).toBe('Command timed out');
});

test('with no monkey header, ioredis still writes at once, or gathers an automatic pipeline', async () => {
  const Redis = require('ioredis');
  const [plain, gathering] = [new Redis(server.url), new Redis(server.url, { enableAutoPipelining: true })];
  afterTest(() => [plain, gathering].forEach((client) => client.disconnect()));
  await Promise.all([plain.ping(), gathering.ping()]);
  const { url, outcomes } = await handling(() => {
    const replies = [plain, plain, gathering, gathering].map((client) => client.echo('x'));
    return Promise.all([plain.commandQueue.length, gathering.autoPipelineQueueSize, ...replies]);
  });
  await call(url);
  expect(outcomes.A.value).toEqual([2, 2, 'x', 'x', 'x', 'x']);
});

test.each(['redis5', 'redis'])('a task that waits for a full pool of %s runs in its own request', async (name) => {
  const pool = require(name).createClientPool({ url: server.url }, { maximum: 1, acquireTimeout: 0 });
  await pool.connect();
  afterTest(() => pool.close());
  const { race } = await handling((who) =>
    pool.execute(async (client) => [await client.get(who), await client.del(who)]),
  );
  const { trace } = await scenario(race);
  const steps = (who) => queriesOf(trace.filter(({ actor }) => actor === who));
  for (const who of 'AB') expect(steps(who)).toEqual([`redis GET ${who}`, `redis DEL ${who}`]);
});

test.each(['ioredis5', 'ioredis'])('%s that may not retry a command gets the error of a real cut', async (name) => {
  const open = (url) => {
    const client = new (require(name))(url, { maxRetriesPerRequest: 0 }).on('error', () => {});
    afterTest(() => client.disconnect());
    return client;
  };
  const real = await failureOf(open(await cutter(server.url, /cut/, 'reset')).get('cut'));
  const { error } = await withRule('redis GET none/reset', () => open(server.url).get('cut'));
  expect([error.constructor, error.message]).toEqual([real.constructor, real.message]);
});

const connected = async (client) => (await client.on('error', () => {}).connect(), client);
const KINDS = {
  ...Object.fromEntries(
    ['ioredis5', 'ioredis'].flatMap((name) => [
      [`a cluster of ${name}`, () => new (require(name).Cluster)([addressOf(cluster)])],
      [`a sentinel of ${name}`, () => new (require(name))({ name: 'main', sentinels: [addressOf(sentinel)] })],
    ]),
  ),
  ...Object.fromEntries(
    ['redis4', 'redis5', 'redis'].map((name) => [
      `a cluster of ${name}`,
      () => connected(require(name).createCluster({ rootNodes: [{ url: cluster.url }] })),
    ]),
  ),
  ...Object.fromEntries(
    ['redis5', 'redis'].flatMap((name) => [
      [
        `a pool of one of ${name}`,
        () => connected(require(name).createClientPool({ url: server.url }, { maximum: 1 })),
      ],
      [
        `a sentinel of ${name}`,
        () => connected(require(name).createSentinel({ name: 'main', sentinelRootNodes: [addressOf(sentinel)] })),
      ],
    ]),
  ),
};

describe('other kinds of client', () => {
  beforeAll(async () => {
    const node = new (require('ioredis'))(cluster.url);
    await node.cluster('ADDSLOTSRANGE', '0', '16383');
    await until(async () => (await node.cluster('INFO')).includes('cluster_state:ok'));
    await node.quit();
  });

  test.each(Object.keys(KINDS))('%s has each step, in the right request', async (kind) => {
    const client = await KINDS[kind]();
    afterTest(() => (client.close ?? client.quit).call(client));
    const { race, outcomes } = await handling(async (who) => {
      await client.set(who, who);
      await client.multi().incr(`{${who}}n`).exec();
      return client.get(who);
    });
    const order = ['A: redis SET', 'B: redis SET', 'B: redis MULTI', 'B: redis GET', 'A: redis MULTI'];
    const { trace } = await scenario({ ...race, order });
    for (const who of 'AB') {
      const own = queriesOf(trace.filter(({ actor }) => actor === who));
      expect([own, outcomes[who]]).toEqual([
        [`redis SET ${who}`, `redis MULTI {${who}}n`, `redis GET ${who}`],
        { value: who },
      ]);
    }
  });
});

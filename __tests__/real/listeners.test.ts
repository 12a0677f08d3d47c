import { once } from 'node:events';
import { monkeyHeaders } from 'express-api-monkey';
import pg from 'pg';
import { to as copyTo } from 'pg-copy-streams';
import { afterTest } from '../helpers/cleanup';
import { traced } from '../helpers/queries';
import { SELECT, usePostgres } from './pg-fixture';
import { startRedis } from './servers';

const db = usePostgres();
let server;
beforeAll(async () => (server = await startRedis()));
afterAll(() => server?.stop());

function opening(client, end) {
  afterTest(() => client[end]());
  return client;
}

const ioredis = (name) => () => opening(new (require(name))(server.url, { lazyConnect: true }), 'disconnect');
const nodeRedis = (name) => () => opening(require(name).createClient({ url: server.url }), 'disconnect');

/** The queries of a request in which `start` calls back, and the callback sends one. */
async function stepsAfter(start) {
  const pool = db.pool();
  const { steps } = await traced(() => new Promise((resolve) => start(() => resolve(pool.query(SELECT)))));
  return steps;
}

describe.each([
  ['pg', 'connect', () => opening(new pg.Client(db.url), 'end')],
  ['ioredis 5', 'ready', ioredis('ioredis5')],
  ['ioredis 6', 'ready', ioredis('ioredis')],
  ['redis 4', 'ready', nodeRedis('redis4')],
  ['redis 5', 'ready', nodeRedis('redis5')],
  ['redis 6', 'ready', nodeRedis('redis')],
])('a client of %s that a request opens', (_, event, create) => {
  test.each(['on', 'once'])(`calls its listener from %s in the request`, async (add) => {
    expect(await stepsAfter((next) => create()[add](event, next).connect())).toEqual(['sql SELECT seats']);
  });

  test("keeps the request from others' listeners, and lets its own be removed", async () => {
    const [client, seen, removed] = [create(), [], jest.fn()];
    client.on(event, () => seen.push(monkeyHeaders()));
    const { value } = await traced(async () => {
      client.on(event, removed).once(event, removed).off(event, removed).off(event, removed);
      await Promise.all([once(client, event), client.connect()]);
      return client.listenerCount(event);
    });
    expect([seen, removed.mock.calls, value]).toEqual([[{}], [], 1]);
  });
});

test("a subscriber's listener is the request's until that has answered", async () => {
  const [publisher, seen] = [ioredis('ioredis')(), []];
  const { value: subscriber } = await traced(async () => {
    const client = ioredis('ioredis')().on('message', () => seen.push('x-monkey-run' in monkeyHeaders()));
    await client.subscribe('news');
    await Promise.all([once(client, 'message'), publisher.publish('news', 'first')]);
    return client;
  });
  await Promise.all([once(subscriber, 'message'), publisher.publish('news', 'second')]);
  expect(seen).toEqual([true, false]);
});

test('the end of COPY TO is in the request', async () => {
  const client = await db.client();
  const steps = await stepsAfter((next) => client.query(copyTo('copy seats to stdout')).resume().on('end', next));
  expect(steps).toEqual(['sql COPY seats', 'sql SELECT seats']);
});

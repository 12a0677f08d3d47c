// A write that reads gets no COMMIT of ours on a connection that requests share.
import { explore } from 'express-api-monkey/testing';
import postgres from 'postgres3';
import { visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { shop, usePostgres } from './pg-fixture';

const BOOK = "insert into bookings select 'x' where not exists (select from bookings)";
const SPOT = [expect.stringMatching(/^"sql INSERT bookings @shop" .* on a connection that requests share/)];

const db = usePostgres();

function single() {
  const sql = postgres(db.url, { max: 1 });
  afterTest(() => sql.end());
  return sql;
}

/** Each actor has a service of its own. */
async function spotsOf(a, b) {
  const actorFor = async (send, name) => visitors(await shop(() => send().then(() => null)), name).actors;
  const actors = { ...(await actorFor(a, 'A')), ...(await actorFor(b, 'B')) };
  return (await explore({ actors, setup: db.reset, together: 0 })).blindSpots;
}

describe.each([
  ['a pg.Client', () => db.client().then((client) => (text) => () => client.query(text))],
  [
    'postgres.js with max: 1',
    async (sql = single()) =>
      (text) =>
      () =>
        sql.unsafe(text),
  ],
])('on %s', (_, connect) => {
  test.each([
    [BOOK, SPOT],
    ["insert into bookings values ('y')", SPOT],
    ['select from bookings', undefined],
    ['update seats set free = 0', undefined],
  ])('against %s on another, it has the blind spots %j', async (text, expected) => {
    const [one, other] = [await connect(), await connect()];
    expect(await spotsOf(one(BOOK), other(text))).toEqual(expected);
  });

  test('against a write on a pool, it is a blind spot', async () => {
    const pool = db.pool();
    expect(await spotsOf((await connect())(BOOK), () => pool.query('delete from bookings'))).toEqual(SPOT);
  });

  test('it is none if there is no other connection', async () => {
    const only = await connect();
    expect(await spotsOf(only(BOOK), only(BOOK))).toBeUndefined();
  });
});

test('a transaction of postgres.js with max: 1 is on that same connection', async () => {
  const sql = single();
  const clear = () => sql.begin((tx) => tx`delete from bookings`);
  expect(await spotsOf(() => sql.unsafe(BOOK), clear)).toBeUndefined();
});

// A check in a deferred trigger runs within COMMIT, which no order can cut in two.
import { explore } from 'express-api-monkey/testing';
import postgres from 'postgres3';
import { visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { failureOf } from '../helpers/waiting';
import { inTransaction, play, send, shop, usePostgres } from './pg-fixture';

const BOOK = "insert into bookings (who) values ('x')";
const ONLY_ONE = "if (select count(*) from bookings) > 1 then raise 'full'; end if;";
const SPOT = [expect.stringMatching(/^"sql COMMIT @shop" .*may run a deferred trigger/)];

const db = usePostgres();
const addTrigger = (initially = 'deferred', body = ONLY_ONE) =>
  db.rows(`create or replace function guard() returns trigger language plpgsql as $$ begin ${body} return null; end $$;
    create constraint trigger guard after insert on bookings deferrable initially ${initially}
    for each row execute function guard()`);
const serve = (work) => shop(() => work().then(() => null));
const race = async (work) => ({ ...visitors(await serve(work), 'AB'), setup: db.reset, together: 0 });
const spotsOf = async (work) => (await explore(await race(work))).blindSpots;

function transaction(...texts) {
  const pool = db.pool();
  return () =>
    inTransaction(pool, async (client) => {
      for (const text of texts) await client.query(text);
    });
}

test('the COMMIT of ours is a blind spot, and the caller gets the error that it does outside a run', async () => {
  await addTrigger();
  const pool = db.pool();
  expect(await spotsOf(() => pool.query(BOOK))).toEqual(SPOT);
  const url = await serve(() => pool.query(BOOK));
  const plain = await send(url);
  expect([plain.message, (await play(url, [], 'A')).A]).toEqual(['full', plain]);
});

test.each([
  ['deferred', [BOOK], SPOT],
  ['deferred', [`do $$ begin ${BOOK}; end $$`], SPOT],
  ['deferred', ['update seats set free = 0'], undefined],
  ['deferred', [BOOK, 'rollback', 'begin'], undefined],
  ['immediate', [BOOK], undefined],
  ['immediate', ['set constraints guard deferred', BOOK], SPOT],
])(
  'with a trigger that is initially %s, a transaction of %j has the blind spots %j',
  async (initially, texts, spots) => {
    await addTrigger(initially);
    expect(await spotsOf(transaction(...texts))).toEqual(spots);
  },
);

test('so is the COMMIT of a transaction of postgres.js', async () => {
  await addTrigger();
  const sql = postgres(db.url);
  afterTest(() => sql.end());
  expect(await spotsOf(() => sql.begin((tx) => tx.unsafe(BOOK)))).toEqual(SPOT);
});

test('a deferred key, or a trigger that only computes, is none', async () => {
  await addTrigger('deferred', "if new.who = '' then raise 'nobody'; end if;");
  await db.rows('alter table bookings add seat int references seats deferrable initially deferred');
  expect(await spotsOf(transaction(`do $$ begin ${BOOK}; end $$`))).toBeUndefined();
});

test('with the remedy that it names, the race is found', async () => {
  await addTrigger();
  const check = async () => expect(await db.rows('select from bookings')).toHaveLength(1);
  const checking = await race(transaction(BOOK, 'set constraints all immediate'));
  const { report } = await failureOf(explore({ ...checking, check }));
  expect([report.blindSpots, (await db.rows('select from bookings')).length]).toEqual([undefined, 2]);
});

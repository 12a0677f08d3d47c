// A check and a write within one statement, where the check is in the schema's code and not in the text.
import { explore } from 'express-api-monkey/testing';
import mysql from 'mysql2/promise';
import postgres from 'postgres3';
import { visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { failureOf } from '../helpers/waiting';
import { play, shop, usePostgres } from './pg-fixture';
import { startMariadb } from './servers';

const TAKEN = 'exists (select 1 from bookings)';
const BOOK = "insert into bookings (who) values ('x')";
const IF_FREE = `if not ${TAKEN} then ${BOOK}; end if;`;
const MERGE = "merge into bookings using (select 'x' as x) s on who = x when not matched then insert values (x)";
const REPLACE = `delete from bookings; ${BOOK}`;
const routine = (head, body) => `create or replace ${head} language plpgsql as $$ begin ${body} end $$;`;

describe('PostgreSQL', () => {
  const db = usePostgres();
  const check = async () => expect(await db.rows('select from bookings')).toHaveLength(1);
  const race = async (send) => ({ ...visitors(await shop(send), 'AB'), setup: db.reset, check, together: 0 });
  const onPool = (text) => {
    const pool = db.pool();
    return () => pool.query(text).then(() => null);
  };
  const trigger = (body) =>
    `${routine('function guard() returns trigger', body)}
    create trigger guard before insert on bookings for each row execute function guard()`;

  test.each([
    ['a function', routine('function book() returns void', IF_FREE), 'select book()'],
    [
      'an SQL function',
      `create function book_sql() returns void language sql as $$ insert into bookings select 'x' where not ${TAKEN} $$`,
      'select book_sql()',
    ],
    [
      'a function that only checks',
      `create function taken() returns boolean stable language sql as $$ select ${TAKEN} $$`,
      "insert into bookings select 'x' where not taken()",
    ],
    ['a trigger', trigger(`if ${TAKEN} then return null; end if; return new;`), BOOK],
    ['a procedure', routine('procedure book_it()', IF_FREE), 'call public."book_it"()'],
    ['a DO block', '', `do $$ begin ${IF_FREE} end $$`],
    ['several statements', '', `set local lock_timeout = 0; insert into bookings select 'x' where not ${TAKEN}`],
    ['a MERGE with no other table', '', MERGE],
    ['a MERGE after a setting', '', `set local lock_timeout = 0; ${MERGE}`],
    ['a DELETE and an INSERT', '', REPLACE],
    ['an INSERT in the WITH of a DELETE', '', `with added as (${BOOK}) delete from bookings`],
  ])('the race within %s is found', async (_, schema, text) => {
    await db.rows(schema);
    const { report } = await failureOf(explore({ ...(await race(onPool(text))), maxRuns: 25 }));
    expect(report.failures[0].order.join()).toContain('sql COMMIT');
    expect(await db.busy()).toEqual([]);
  });

  test('two UPDATEs that each move a mark to their own row leave two marks', async () => {
    const pool = db.pool();
    const move = 'update bookings set key = case when who = $1 then who end where key is not null or who = $1';
    const { report } = await failureOf(
      explore({
        ...(await race((who) => pool.query(move, [who]).then(() => null))),
        setup: () => db.rows("delete from bookings; insert into bookings values ('A', null), ('B', null), ('C', 'C')"),
        check: async () => expect(await db.rows('select from bookings where key is not null')).toHaveLength(1),
      }),
    );
    expect(report.failures[0].order.join()).toContain('sql COMMIT');
    expect(await db.rows('select key from bookings order by who')).toEqual([{ key: 'A' }, { key: 'B' }, { key: null }]);
  });

  test('and through postgres.js', async () => {
    await db.rows(routine('function book() returns void', IF_FREE));
    const sql = postgres(db.url);
    afterTest(() => sql.end());
    await expect(explore(await race(async () => await sql`select book()`))).rejects.toThrow('sql COMMIT');
  });

  test('a function that takes a lock first is cleared', async () => {
    await db.rows(routine('function book() returns void', `perform pg_advisory_xact_lock(1); ${IF_FREE}`));
    expect(await explore({ ...(await race(onPool('select book()'))), strict: true })).toMatchObject({ complete: true });
  });

  test.each([
    ['a trigger that only computes', trigger('new.who = upper(new.who); return new;'), BOOK],
    [
      'a function that only reads',
      routine('function peek() returns boolean stable', `return ${TAKEN};`),
      'select peek()',
    ],
    ['a procedure that commits', routine('procedure step()', `${BOOK}; commit;`), 'call step()'],
    ['a block that calls one', routine('procedure step()', `${BOOK}; commit;`), 'do $$ begin call step(); end $$'],
    ['a text with its own transaction', '', `begin; select from seats; ${BOOK}; commit`],
    ['two INSERTs', '', `${BOOK}; ${BOOK}`],
    ['a guarded UPDATE of one row', '', 'update seats set free = free - 1 where id = 1 and free > 0'],
    ['what no transaction may hold', '', 'vacuum bookings'],
  ])('there is no COMMIT of ours for %s', async (_, schema, text) => {
    await db.rows(schema);
    const { A, queries } = await play(await shop(onPool(text)), [], 'A');
    expect([A, queries.length]).toEqual([null, 1]);
  });

  const spotsOf = async (send) => (await explore({ ...(await race(send)), check: undefined })).blindSpots;
  const IN_ONE_CALL = [expect.stringMatching(/sql-hidden-reads.test.ts:\d+ may read, write and commit in one call/)];

  test.each([
    ['call step()', IN_ONE_CALL],
    [`begin; insert into bookings select 'x' where not ${TAKEN}; commit`, IN_ONE_CALL],
    [`begin; ${REPLACE}; commit`, IN_ONE_CALL],
    ['begin; select book(); commit', IN_ONE_CALL],
    [`begin; ${BOOK}; ${BOOK}; commit`, undefined],
  ])('%s has the blind spots %j', async (text, expected) => {
    await db.rows(routine('procedure step()', `${IF_FREE} commit;`) + routine('function book() returns void', IF_FREE));
    expect(await spotsOf(onPool(text))).toEqual(expected);
  });

  test('a write that reads on a reserved connection of postgres.js is a blind spot', async () => {
    const sql = postgres(db.url);
    afterTest(() => sql.end());
    const book = async () => {
      const reserved = await sql.reserve();
      await reserved`insert into bookings select 'x' where not exists (select from bookings)`;
      reserved.release();
    };
    expect(await spotsOf(book)).toEqual(IN_ONE_CALL);
  });
});

test('MariaDB: the race within a stored function is found, and a DELETE and an INSERT are a blind spot', async () => {
  const mariadb = await startMariadb();
  const pool = mysql.createPool({ uri: mariadb.url, multipleStatements: true });
  afterTest(() => pool.end().finally(mariadb.stop));
  await pool.query('create table bookings (who text)');
  await pool.query(`create function book() returns int begin declare n int;
    select count(*) into n from bookings; if n = 0 then ${BOOK}; end if; return 1; end`);
  const race = {
    ...visitors(await shop(() => pool.query('select book()').then(() => null)), 'AB'),
    setup: async () => void (await pool.query('delete from bookings')),
    check: async () => expect((await pool.query('select * from bookings'))[0]).toHaveLength(1),
  };
  await expect(explore({ ...race, together: 0 })).rejects.toThrow('sql COMMIT');
  const replacing = visitors(await shop(() => pool.query(REPLACE).then(() => null)), 'AB');
  const { blindSpots } = await explore({ ...race, ...replacing, together: 0 });
  expect(blindSpots).toEqual([expect.stringContaining('may read, write and commit in one call')]);
});

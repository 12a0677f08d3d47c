import fc from 'fast-check';
import { readStatement } from '../../src/stores/sql';
import { SEED } from '../helpers/seed';

function summary(text, dialect) {
  const { command, target = '-', writes, reads, opaque } = readStatement(text, dialect);
  return `${command} ${target}: ${opaque ? 'opaque' : `${writes.join(' ')} | ${reads.join(' ')}`.trim()}`;
}

test.each([
  ['select "u".* from "public"."Users" as "u" left join Posts p on p.id = u.id', 'SELECT Users: | Users posts'],
  ['SELECT (SELECT 1 FROM inner_one) FROM outer_one', 'SELECT outer_one: | inner_one outer_one'],
  ['SELECT 1 AS as FROM a', 'SELECT a: | a'],
  ['SELECT * FROM seats WHERE id = $1 FOR UPDATE', 'SELECT seats: seats | seats'],
  ['WITH gone AS (DELETE FROM jobs RETURNING *) SELECT * FROM gone', 'DELETE jobs: jobs |'],
  ['WITH users AS (SELECT * FROM users) SELECT * FROM users', 'SELECT users: | users'],
  ['BEGIN; UPDATE a SET x = 1; COMMIT', 'UPDATE a: a |'],
  [
    'CREATE OR REPLACE FUNCTION pg_temp.testfunc(OUT response "tags", OUT sequelize_caught_exception text) RETURNS RECORD AS ' +
      `$func_1f$ BEGIN INSERT INTO "tags" ("name") VALUES ('a') RETURNING * INTO response; EXCEPTION WHEN unique_violation ` +
      'THEN NULL; END $func_1f$ LANGUAGE plpgsql; SELECT (testfunc.response)."id" FROM pg_temp.testfunc(); ' +
      'DROP FUNCTION IF EXISTS pg_temp.testfunc();',
    'INSERT tags: tags |',
  ],
  ['start transaction', 'BEGIN -: |'],
  ['END', 'COMMIT -: |'],
  ['TRUNCATE TABLE public.a', 'TRUNCATE a: opaque'],
  ['SELECT * INTO copy FROM a', 'SELECT a: opaque'],
  ["COMMIT PREPARED 'x'", 'COMMIT -: opaque'],
  ["SELECT 'open", 'SELECT -: opaque'],
  ["SELECT E'a'\n'\\' FROM a --' FROM b", 'SELECT a: opaque'],
  ['', 'UNKNOWN -: opaque'],
])('PostgreSQL: %s', (text, expected) => expect(summary(text, 'postgres')).toBe(expected));

test.each([
  ["SELECT * FROM `shop`.`a``b` WHERE x = 'it\\'s FROM z' # FROM y", 'SELECT a`b: | a`b'],
  ['SELECT 1--1 FROM a', 'SELECT a: | a'],
  ['SELECT * FROM 2fa USE INDEX FOR ORDER BY (i), b STRAIGHT_JOIN c ON offset = 1, d', 'SELECT 2fa: | 2fa b c d'],
  ['SELECT * FROM a LOCK IN SHARE MODE', 'SELECT a: a | a'],
  ['INSERT IGNORE a SELECT 1 FROM DUAL WHERE NOT EXISTS (SELECT 1 FROM a)', 'INSERT a: a | a'],
  ['INSERT INTO a SELECT * FROM b ON DUPLICATE KEY UPDATE x = 1, y = 2', 'INSERT a: a | b'],
  ['REPLACE INTO a SET x = (REPLACE(y, 1, 2)), z = 1', 'REPLACE a: a |'],
  ['UPDATE LOW_PRIORITY a, b JOIN (SELECT * FROM c) d SET a.x = 1, b.y = 2', 'UPDATE a: a b | c'],
  ['DELETE a FROM a JOIN b USING (id) WHERE x IN (SELECT x FROM c)', 'DELETE a: a b | c'],
  ['SELECT * FROM "ansi"', 'SELECT ansi: | ansi'],
  ['SELECT 1 /*! FROM a */', 'SELECT -: opaque'],
  ['BEGIN NOT ATOMIC SELECT 1; END', 'DO -: opaque'],
  ['SET @x = (SELECT n FROM a)', 'SET -: opaque'],
])('MySQL: %s', (text, expected) => expect(summary(text, 'mysql')).toBe(expected));

test.each([
  [
    "SELECT /* trace 7 */ *\n  FROM a WHERE x = 'secret' AND y = -1 AND z = true",
    'SELECT * FROM a WHERE x = ? AND y = ? AND z = ?',
  ],
  [
    'DELETE FROM a WHERE x IN ($1, $2, $3) OR (x, y) IN ((1, 2), (3, 4))',
    'DELETE FROM a WHERE x IN (?) OR (x, y) IN ((?, ?))',
  ],
  ["INSERT INTO a VALUES (1, $$secret$$), (2, 'b') RETURNING x - 1", 'INSERT INTO a VALUES (?, ?) RETURNING x - ?'],
  ['SAVEPOINT "9b1d-sp-1"', 'SAVEPOINT ?'],
  ['ROLLBACK TO SAVEPOINT trx17', 'ROLLBACK TO SAVEPOINT ?'],
  ["SELECT 'secret", 'SELECT ?'],
])('the values are left out of %s', (text, shown) => expect(readStatement(text, 'postgres').statement).toBe(shown));

test.each([
  ["SET client_min_messages TO warning;SET TIME ZONE INTERVAL '+00:00' HOUR TO MINUTE;", 'postgres', true],
  ['SHOW SERVER_VERSION', 'postgres', true],
  ['select version();', 'postgres', true],
  ['SELECT * FROM current_schema()', 'postgres', true],
  ['select b.oid from pg_catalog.pg_type a left join pg_catalog.pg_type b on b.oid = a.typelem', 'postgres', true],
  ['SELECT VERSION() as `version`', 'mysql', true],
  ['SELECT @@max_allowed_packet', 'mysql', true],
  ['SET NAMES utf8mb4', 'mysql', true],
  ['SELECT 1', 'postgres', false],
  ['SET CONSTRAINTS ALL IMMEDIATE', 'postgres', false],
  ['SET x = 1; DELETE FROM a', 'postgres', false],
  ['SET GLOBAL read_only = 1', 'mysql', false],
  ['SHOW TABLES', 'mysql', false],
] as const)('%s (%s) only sets up a session: %s', (text, dialect, expected) => {
  expect(readStatement(text, dialect).setsUp).toBe(expected);
});

test.each([
  ['INSERT INTO a SELECT 1 WHERE NOT EXISTS (SELECT 1 FROM a)', true],
  ["UPDATE a SET x = 1 WHERE id IN (SELECT id FROM a WHERE status = 'pending')", true],
  ['UPDATE a SET x = b.x FROM b', true],
  ['INSERT INTO a VALUES (1) ON CONFLICT (x) DO UPDATE SET y = 2', false],
  ['UPDATE a SET x = x + 1', false],
  ['MERGE INTO a USING (SELECT 1 k) s ON a.k = s.k WHEN NOT MATCHED THEN INSERT VALUES (1)', true],
  ['WITH i AS (INSERT INTO a VALUES (1)) DELETE FROM a WHERE k = 1', true],
  ['WITH i AS (INSERT INTO a VALUES (1)) INSERT INTO b VALUES (1)', false],
  ['UPDATE a SET def = (k = 1) WHERE owner = $1 AND (def OR k = 1)', true],
  ['WITH u AS (UPDATE a SET place = place + 1 WHERE place >= 3 RETURNING k) SELECT * FROM u', true],
  ["UPDATE a SET colour = 'black' WHERE colour = 'white'", true],
  ['UPDATE a SET x = 1 WHERE k = 1 OR k = 2 RETURNING x', false],
  ['UPDATE seats SET free = free - 1 WHERE id = 1 AND free > 0', false],
  ['UPDATE "seats" SET "free" = $1 WHERE (("public"."seats"."id" = $2::int) AND "seats"."free" > $3)', false],
  ['SELECT * FROM a JOIN b ON true FOR UPDATE', false],
  ['UPDATE a SET x = b.x FROM b; SELECT 1', false],
])('%s is a write that reads: %s', (text, expected) => {
  expect(readStatement(text, 'postgres').writeThatReads).toBe(expected);
});

describe.each(['postgres', 'mysql'] as const)('in %s', (dialect) => {
  const PIECES =
    `( ) [ ] , ; . ' " \` $$ \\ /* */ -- = 1 a WITH AS SELECT FROM JOIN UPDATE SET INSERT INTO VALUES IN FOR DELETE
    USING BEGIN ROLLBACK TO TABLE`.split(/\s+/);

  test('no text makes it throw', () => {
    const soup = fc.array(fc.constantFrom(...PIECES), { size: 'medium' }).map((pieces) => pieces.join(' '));
    const property = fc.property(fc.oneof(soup, fc.string({ unit: 'binary' })), (text) =>
      /^[A-Z]+$/.test(readStatement(text, dialect).command),
    );
    fc.assert(property, { seed: SEED, numRuns: 2000 });
  });

  // Time in the square of these lengths would be hours.
  test.each(['(', '1', 'a.', ' set', ' using', ",'", '/*', '$a', ';a', ',a'])('a long run of %s ends', (piece) => {
    expect(readStatement(`UPDATE a ${piece.repeat(100_000)}`, dialect).command).toBe('UPDATE');
  });
});

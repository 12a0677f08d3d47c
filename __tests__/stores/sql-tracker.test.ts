import { readStatement, TransactionTracker } from '../../src/stores/sql';
import { relationIn } from '../../src/stores/sql/catalog/schema';

function connection(dialect, defaults = {}) {
  const relations = new Map();
  for (const table of ['a', 'b', 'c']) relationIn(relations, table);
  const functions = new Map([['count', []]]);
  const isolation = dialect === 'mysql' ? 'repeatable read' : 'read committed';
  const routines = { hiddenCalls: new Set(), writers: new Set(), committers: new Set() };
  const schema = {
    relations,
    functions,
    foreignKeys: [],
    ...routines,
    everywhere: [],
    deferrable: [],
    deferred: [],
    isolation,
  };
  const catalog = { schema: { ...schema, autocommit: true, writesTakeSnapshot: dialect !== 'mysql', ...defaults } };
  const tracker = new TransactionTracker(dialect);
  /** `written | read`. */
  function send(text, { shared = false, ...outcome } = {}) {
    const { isStep, ended } = tracker.next(readStatement(text, dialect), catalog as never, shared);
    const footprint = ended(outcome);
    if (!isStep) return 'no step';
    return footprint
      ? `${footprint.writes.join(' ')} | ${footprint.reads.join(' ')}`.replaceAll('sql:', '').trim()
      : 'everything';
  }
  return { tracker, send };
}

/** Each line is a statement, and after `->` what it touches. */
function play(dialect, script, defaults?) {
  const { send } = connection(dialect, defaults);
  const lines = script.trim().split(/\n\s*/);
  const texts = lines.map((line) => line.split(' -> ')[0]);
  expect(texts.map((text) => `${text} -> ${send(text, { rows: 1 } as never)}`)).toEqual(lines);
}

test('the end of a transaction carries its writes and locks, and not its plain reads', () =>
  play(
    'postgres',
    `BEGIN -> |
    SELECT * FROM a FOR UPDATE -> a |
    SELECT * FROM c -> | c
    SAVEPOINT s -> |
    UPDATE b SET x = 1 -> b | a
    ROLLBACK TO s -> a b |
    COMMIT -> a b |
    UPDATE c SET x = 1 -> c |
    ROLLBACK -> |`,
  ));

test('the statement that takes the snapshot reads every table', () =>
  play(
    'postgres',
    `BEGIN -> |
    SET TRANSACTION ISOLATION LEVEL REPEATABLE READ -> no step
    SELECT * FROM a -> | *
    SELECT * FROM b -> | b
    COMMIT AND CHAIN -> |
    SELECT version() -> | *
    COMMIT -> |
    SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL REPEATABLE READ -> no step
    SELECT * FROM a -> | a
    BEGIN; SELECT * FROM a; COMMIT -> | *
    RESET ALL -> no step
    BEGIN; SELECT * FROM a; COMMIT -> | a`,
  ));

test('at serializable a commit carries the reads, and conflicts with every other serializable statement', () =>
  play(
    'postgres',
    `BEGIN ISOLATION LEVEL SERIALIZABLE -> |
    SELECT * FROM a -> | *
    UPDATE b SET x = 1 -> b | (serializable) a
    COMMIT -> (serializable) b | a`,
  ));

test('what cannot be seen through makes its commit so too, and a change of the schema all that follows', () =>
  play(
    'postgres',
    `BEGIN -> |
    CALL p() -> everything
    COMMIT -> everything
    CREATE TEMP TABLE t (x int) -> everything
    SELECT * FROM a -> | a
    ALTER TABLE a ADD y int -> everything
    SELECT * FROM a -> everything`,
  ));

test('MySQL takes its snapshot at the first plain read that gets to a table', () =>
  play(
    'mysql',
    `START TRANSACTION -> |
    UPDATE a SET x = 1 -> a |
    SELECT count(*) FROM b WHERE 1 = 0 -> | *
    SELECT * FROM b -> | *
    SELECT * FROM c -> | c
    START TRANSACTION WITH CONSISTENT SNAPSHOT -> a | *
    COMMIT -> |
    SET TRANSACTION ISOLATION LEVEL READ COMMITTED -> no step
    BEGIN; SELECT * FROM a; COMMIT -> | a
    BEGIN; SELECT * FROM a; COMMIT -> | *`,
  ));

test('MySQL without autocommit is always in a transaction', () =>
  play(
    'mysql',
    `UPDATE a SET x = 1 -> a |
    COMMIT -> a |
    UPDATE b SET x = 1 -> b |
    SET autocommit = 1 -> b |
    SET autocommit = 1 -> no step
    LOCK TABLES a WRITE -> everything
    BEGIN -> everything`,
    { autocommit: false },
  ));

test('a statement that fails lets go of the locks of its transaction', () => {
  const { send } = connection('postgres');
  send('BEGIN; UPDATE a SET x = 1');
  expect(send('SELECT * FROM b', { failed: true } as never)).toBe('a | b');
});

test('on a shared connection, the bounds of a transaction matter to every statement', () => {
  const { send } = connection('postgres');
  expect(['SELECT * FROM a', 'BEGIN', 'SELECT * FROM a'].map((text) => send(text, { shared: true }))).toEqual([
    '| a',
    'everything',
    'everything',
  ]);
});

test('what was sent outside a run still counts', () => {
  const { tracker, send } = connection('postgres');
  tracker.pass("SET default_transaction_isolation = 'repeatable read'");
  expect(send('BEGIN; SELECT * FROM a; COMMIT')).toBe('| *');
  tracker.pass('BEGIN');
  tracker.pass('UPDATE a SET x = 1');
  expect(send('COMMIT')).toBe('everything');
  tracker.reset();
  expect(send('BEGIN; SELECT * FROM a; COMMIT')).toBe('| a');
});

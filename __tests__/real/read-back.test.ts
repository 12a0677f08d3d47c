// What is read back of a statement is the true difference of the whole database, and no large table is searched for it.
import mysql from 'mysql2/promise';
import pg from 'pg';
import { Journal } from '../../src/context/journal';
import { noteStatement } from '../../src/stores/read-back/sql';
import { readCatalog, readStatement, TransactionTracker } from '../../src/stores/sql';
import { startMariadb, startPostgres } from './servers';

const SMALL = `
  CREATE TABLE parents (id int PRIMARY KEY); INSERT INTO parents VALUES (1), (2), (3);
  CREATE TABLE children (parent_id int, FOREIGN KEY (parent_id) REFERENCES parents (id) ON DELETE CASCADE);
  INSERT INTO children VALUES (1), (1), (2);
  CREATE TABLE keyless (n int); INSERT INTO keyless VALUES (1), (5);
  CREATE TABLE audited (id int); CREATE TABLE audit (id int)`;

const SERVERS = {
  postgres: {
    start: startPostgres,
    schema: `CREATE ROLE app LOGIN; GRANT ALL ON SCHEMA public TO app; SET ROLE app; ${SMALL};
      CREATE TABLE big (id serial, name text, n int DEFAULT 0);
      INSERT INTO big (name) SELECT i FROM generate_series(1, 100000) i;
      ALTER TABLE big ADD PRIMARY KEY (id), ADD UNIQUE (name);
      CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO audit VALUES (NEW.id); RETURN NEW; END';
      CREATE TRIGGER audit AFTER INSERT ON audited FOR EACH ROW EXECUTE FUNCTION audit();
      CREATE TABLE events (id int GENERATED ALWAYS AS IDENTITY, kind int) PARTITION BY LIST (kind);
      CREATE TABLE events_1 PARTITION OF events DEFAULT;
      CREATE TABLE "Odd ""one""" ("The Id" bigint PRIMARY KEY, t int)`,
    async connect(url, user = 'test') {
      const client = new pg.Client(url.replace('test@', `${user}@`));
      await client.connect();
      return { run: async (text, values?) => (await client.query(text, values)).rows, close: () => client.end() };
    },
  },
  mysql: {
    start: startMariadb,
    schema: `CREATE USER app@localhost; GRANT ALL ON test.* TO app@localhost; ${SMALL};
      CREATE TABLE big (id int AUTO_INCREMENT PRIMARY KEY, name varchar(20) UNIQUE, n int DEFAULT 0);
      INSERT INTO big (id, name) SELECT seq, seq FROM seq_1_to_5000;
      CREATE TRIGGER audit AFTER INSERT ON audited FOR EACH ROW INSERT INTO audit VALUES (NEW.id)`,
    async connect(url, user = 'root') {
      const client = await mysql.createConnection({ uri: url.replace('root@', `${user}@`), multipleStatements: true });
      return {
        run: async (text, values?) => (await client.query(text, values))[0] as never,
        close: () => client.end(),
      };
    },
  },
};

describe.each(['postgres', 'mysql'] as const)('%s', (dialect) => {
  const { start, schema, connect } = SERVERS[dialect];
  let server, app, catalog;
  beforeAll(async () => {
    server = await start();
    const owner = await connect(server.url);
    await owner.run(schema).finally(owner.close);
    app = await connect(server.url, 'app');
    catalog = await readCatalog(dialect, app.run);
  });
  afterAll(() => app.close().finally(server.stop));

  async function readBack(statements: [string, unknown[]?][]) {
    const [asked, shared, closers] = [[], new Map(), []];
    const open = async () => {
      const own = await connect(server.url, 'app');
      closers.push(own.close);
      return { run: (text) => (asked.push(text), own.run(text)), close() {} };
    };
    const share = (key, create) => shared.get(key) ?? shared.set(key, create()).get(key);
    const gate = { journal: new Journal(new Map()), search: { share } };
    const place = { server: { dialect, key: '', open }, catalog, tracker: new TransactionTracker(dialect) };
    for (const [written, values] of statements) {
      const text = dialect === 'mysql' ? written.replace(/\$\d/g, '?') : written;
      await noteStatement(gate as never, { text, values, statement: readStatement(text, dialect) }, place as never);
      await app.run(text, values).catch((error) => expect(error.message).toMatch(/duplicate/i));
    }
    const { changes, unread } = await gate.journal.read();
    await Promise.all(closers.map((close) => close()));
    const row = (value, generated) =>
      value
        ? Object.entries(value)
            .filter(([name]) => name !== generated)
            .sort()
            .map(([, one]) => one)
            .join()
        : '-';
    return {
      rows: changes
        .map(({ target, before, after, generated }) => `${target} ${row(before, generated)} > ${row(after, generated)}`)
        .sort(),
      searchesBig: asked.some((text) => /big\b.*WHERE (TRUE|least)/.test(text)),
      unread,
    };
  }

  const upsert =
    dialect === 'mysql'
      ? 'ON DUPLICATE KEY UPDATE name = VALUES(name), n = 9'
      : 'ON CONFLICT (name) DO UPDATE SET name = EXCLUDED.name, n = 9';

  test.each<[string, [string, unknown[]?][], string[]]>([
    ['an update by key', [['UPDATE big SET n = n + $1 WHERE (big.id = $2 AND n = 0)', [2, 10]]], ['big 0,10 > 2,10']],
    ['a delete by a list', [["DELETE FROM big WHERE name IN ('20', $1)", ['21']]], ['big 0,20 > -', 'big 0,21 > -']],
    ['an insert with a new number', [['INSERT INTO big (n) VALUES (7)']], ['big - > 7,']],
    ['a hostile value', [['INSERT INTO big (name) VALUES ($1)', ["'); -- \\"]]], ["big - > 0,'); -- \\"]],
    [
      'an insert that is then renamed',
      [
        ["INSERT INTO big (name) VALUES ('draft')"],
        ["UPDATE big SET name = 'final' WHERE name = 'draft' AND n = 0 AND id IN (5002, 5003, 100002, 100003)"],
      ],
      ['big - > 0,final'],
    ],
    [
      'an upsert',
      [[`INSERT INTO big (name) VALUES ('30'), ('fresh') ${upsert}`]],
      ['big - > 0,fresh', 'big 0,30 > 9,30'],
    ],
    ['an insert that fails', [["INSERT INTO big (name) VALUES ('40')"]], []],
    ['a rollback', [['BEGIN'], ['DELETE FROM big WHERE id = 41'], ['ROLLBACK']], []],
    ['an update that changes nothing', [['UPDATE big SET n = n WHERE id = 42']], []],
    ['a lock', [['SELECT * FROM big WHERE id = 43 FOR UPDATE']], []],
    ['a cascade', [['DELETE FROM parents WHERE id = 1']], ['children 1 > -', 'children 1 > -', 'parents 1 > -']],
    ['an OR', [['DELETE FROM parents WHERE id = 7 AND id = 8 OR id = 3']], ['parents 3 > -']],
    ['a table with no key', [['UPDATE keyless SET n = 2 WHERE n = 1']], ['keyless 1 > 2']],
  ])('%s', async (_name, statements, rows) => {
    expect(await readBack(statements)).toEqual({ rows, searchesBig: false, unread: [] });
  });

  const tooMany = 'the table big: more than 1000 of its rows may have been written';

  test('what a trigger writes is found', async () => {
    const { rows, unread } = await readBack([['INSERT INTO audited VALUES (4)']]);
    expect(rows).toEqual(['audit - > 4', 'audited - > 4']);
    expect(unread).toEqual(dialect === 'mysql' ? [tooMany] : []);
  });

  test('rows of a large table that no value names are found by PostgreSQL, and are a blind spot on MySQL', async () => {
    const expected = dialect === 'mysql' ? { rows: [], unread: [tooMany] } : { rows: ['big 0,1 > 3,1'], unread: [] };
    expect(await readBack([['UPDATE big SET n = 3 WHERE id < 2']])).toMatchObject(expected);
  });

  test('too many rows are a blind spot', async () => {
    expect((await readBack([['UPDATE big SET n = 4 WHERE id < 2000']])).unread).toEqual([tooMany]);
  });

  if (dialect === 'postgres') {
    test('partitions, odd names and long numbers', async () => {
      const { rows } = await readBack([
        ['INSERT INTO events (kind) VALUES (1)'],
        ['INSERT INTO events_1 (id, kind) OVERRIDING SYSTEM VALUE VALUES (9, 2)'],
        ['INSERT INTO "Odd ""one""" ("The Id", t) VALUES (9007199254740993, 1)'],
      ]);
      expect(rows).toEqual(['Odd "one" - > 9007199254740993,1', 'events - > 1', 'events - > 2']);
    });

    test('a table under row security is a blind spot', async () => {
      await app.run('ALTER TABLE keyless ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY');
      expect((await readBack([['DELETE FROM keyless']])).unread).toEqual([
        'the table keyless: row security hides its rows',
      ]);
    });
  }
});

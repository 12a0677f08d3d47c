// What a statement touches without naming it, as a user with no special rights finds it in the catalog.
import mysql from 'mysql2/promise';
import pg from 'pg';
import { readCatalog, readStatement, TransactionTracker } from '../../src/stores/sql';
import { startMariadb, startPostgres } from './servers';

/** `written | read`, or `everything`. */
function touched(text, dialect, catalog) {
  const { footprint } = new TransactionTracker(dialect).next(readStatement(text, dialect), { ...catalog });
  const list = (names) => names.map((name) => name.slice('sql:'.length)).join(' ');
  return footprint ? `${list(footprint.writes)} | ${list(footprint.reads)}`.trim() : 'everything';
}

const COMMON = `
  CREATE TABLE plain (id int PRIMARY KEY, n int CHECK (n > 0));
  CREATE TABLE users (id int PRIMARY KEY, name varchar(20));
  CREATE TABLE orders (id int PRIMARY KEY, user_id int, FOREIGN KEY (user_id) REFERENCES users (id) ON DELETE CASCADE ON UPDATE CASCADE);
  CREATE TABLE items (order_id int, FOREIGN KEY (order_id) REFERENCES orders (id) ON DELETE SET NULL);
  CREATE TABLE invoices (user_id int, FOREIGN KEY (user_id) REFERENCES users (id));
  CREATE TABLE tree (id int PRIMARY KEY, up int, FOREIGN KEY (up) REFERENCES tree (id) ON DELETE CASCADE);
  CREATE VIEW buyers AS SELECT users.id FROM users JOIN orders ON user_id = users.id;
  CREATE VIEW first_buyer AS SELECT min(id) AS id FROM buyers;
  CREATE TABLE audited (id int);
  CREATE TABLE stamped (id int, at timestamp);
  CREATE SEQUENCE numbers;`;

const ON_BOTH = [
  ['SELECT count(*), coalesce(max(n), 0), lower(concat(1, 2)), now() FROM plain', '| plain'],
  ['UPDATE plain SET n = n + 1', 'plain |'],
  ['SELECT * FROM plain FOR UPDATE', 'plain |'],
  ['INSERT INTO users VALUES (1, NULL)', 'users |'],
  ["UPDATE users SET name = 'x' WHERE id = 1", 'users |'],
  ['UPDATE users SET id = 2', 'orders users | invoices'],
  ['DELETE FROM users', 'items orders users | invoices'],
  ['INSERT INTO orders VALUES (1, 1)', 'orders | users'],
  ['DELETE FROM invoices', 'invoices |'],
  ['DELETE FROM tree', 'tree |'],
  ['SELECT * FROM first_buyer', '| buyers first_buyer orders users'],
  ['SELECT * FROM buyers FOR UPDATE', 'buyers orders users |'],
  ['UPDATE buyers SET id = 1', 'everything'],
  ['SELECT * FROM audited', '| audited'],
  ['INSERT INTO audited VALUES (1)', 'everything'],
  ['UPDATE stamped SET id = 1', 'stamped |'],
  ['SELECT restock()', 'everything'],
  ['SELECT made_later()', 'everything'],
  ['SELECT * FROM made_later', 'everything'],
  ['SELECT * FROM information_schema.tables', 'everything'],
  ['CALL anything()', 'everything'],
  ['TRUNCATE plain', 'everything'],
];

describe('PostgreSQL', () => {
  let server, catalog;
  beforeAll(async () => {
    server = await startPostgres();
    const owner = new pg.Client(server.url);
    await owner.connect();
    await owner.query(`${COMMON}
      CREATE ROLE app LOGIN;
      CREATE EXTENSION pgcrypto; CREATE EXTENSION citext; CREATE EXTENSION pg_trgm; CREATE EXTENSION "uuid-ossp";
      CREATE EXTENSION btree_gist; CREATE EXTENSION hstore; CREATE EXTENSION ltree; CREATE EXTENSION postgres_fdw;
      CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN UPDATE plain SET n = 1; RETURN NEW; END';
      CREATE TRIGGER audit AFTER INSERT ON audited FOR EACH ROW EXECUTE FUNCTION audit();
      CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS
        'BEGIN IF (NEW.id IS DISTINCT FROM OLD.id) THEN NEW.at := now(); END IF; RETURN NEW; END';
      CREATE TRIGGER stamp BEFORE UPDATE ON stamped FOR EACH ROW EXECUTE FUNCTION stamp();
      CREATE FUNCTION restock() RETURNS int LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN (SELECT n FROM plain); END';
      CREATE FUNCTION spent(users) RETURNS bigint LANGUAGE sql AS 'SELECT count(*) FROM orders';
      CREATE FUNCTION modern() RETURNS bigint LANGUAGE sql RETURN (SELECT count(*) FROM orders);
      CREATE FUNCTION add_up(int, int) RETURNS int LANGUAGE sql AS 'SELECT n FROM plain';
      CREATE AGGREGATE total(int) (sfunc = add_up, stype = int);
      CREATE TABLE ruled (id int); CREATE RULE also AS ON INSERT TO ruled DO ALSO DELETE FROM plain;
      CREATE TABLE events (id int) PARTITION BY LIST (id); CREATE TABLE events_1 PARTITION OF events FOR VALUES IN (1);
      CREATE TABLE animals (id int); CREATE TABLE cats () INHERITS (animals);
      CREATE TABLE secrets (id int); CREATE POLICY mine ON secrets USING (id IN (SELECT id FROM users));
      CREATE TABLE own (id serial, token uuid DEFAULT uuid_generate_v4(), name citext DEFAULT 'x'::varchar(3));
      CREATE TABLE quotes (id int DEFAULT nextval('numbers')); CREATE TABLE bills (id int DEFAULT nextval('numbers'));
      CREATE TABLE defaulted (id int DEFAULT restock());
      CREATE TABLE checked (id int CHECK (id < add_up(1, 1)));
      CREATE SERVER far FOREIGN DATA WRAPPER postgres_fdw; CREATE FOREIGN TABLE remote (id int) SERVER far;
      CREATE MATERIALIZED VIEW frozen AS SELECT * FROM users;
      CREATE SCHEMA other; CREATE TABLE other."Mixed Case" (id int)`);
    await owner.end();
    catalog = await asApp();
  });
  afterAll(() => server.stop());

  async function asApp(options = '') {
    const app = new pg.Client({ connectionString: server.url.replace('test@', 'app@'), options });
    await app.connect();
    return readCatalog('postgres', async (text) => (await app.query(text)).rows).finally(() => app.end());
  }

  test('the catalog is read', () => expect(catalog.problem).toBeUndefined());

  test.each([
    ...ON_BOTH,
    ['INSERT INTO users VALUES (1) ON CONFLICT (id) DO UPDATE SET id = 2', 'orders users | invoices'],
    ['SELECT u.spent FROM users u', '| orders users'],
    ['SELECT total(id) FROM users', '| plain users'],
    ['SELECT modern()', 'everything'],
    ['INSERT INTO ruled VALUES (1)', 'everything'],
    ['INSERT INTO events_1 VALUES (1)', 'events events_1 |'],
    ['SELECT * FROM animals', '| animals cats'],
    ['SELECT * FROM secrets', '| secrets users'],
    ['INSERT INTO own DEFAULT VALUES', 'own |'],
    ['INSERT INTO quotes DEFAULT VALUES', 'numbers quotes |'],
    ["SELECT nextval('numbers')", 'everything'],
    ['INSERT INTO defaulted DEFAULT VALUES', 'everything'],
    ['INSERT INTO checked VALUES (1)', 'checked | plain'],
    ['SELECT * FROM remote', 'everything'],
    ['SELECT * FROM frozen', '| frozen'],
    ['SELECT * FROM other."Mixed Case"', '| mixed case'],
    ['SELECT pg_advisory_xact_lock(hashtext($1))', '(named locks) |'],
    ["SELECT crypt('a', gen_salt('bf')), gen_random_uuid(), similarity('a', 'b')", '|'],
    ["SELECT pg_notify('a', 'b')", 'everything'],
    ['NOTIFY jobs', 'everything'],
    ["SELECT table_to_xml('users', true, true, '')", 'everything'],
    ['SELECT * FROM pg_locks', 'everything'],
  ])('%s', (text, expected) => expect(touched(text, 'postgres', catalog)).toBe(expected));

  test('a default level of repeatable read makes the first statement read everything', async () => {
    const strict = await asApp('-c default_transaction_isolation=repeatable\\ read');
    expect(touched('BEGIN; SELECT * FROM plain', 'postgres', strict)).toBe('| *');
    expect(touched('BEGIN; SELECT * FROM plain', 'postgres', catalog)).toBe('| plain');
  });

  test('a server that reads backslashes in another way is not seen through', async () => {
    const old = await asApp('-c standard_conforming_strings=off');
    expect(touched('SELECT * FROM plain', 'postgres', old)).toBe('everything');
  });

  test("what a user's operator reads is read by every statement", async () => {
    const owner = new pg.Client(server.url);
    await owner.connect();
    await owner
      .query('CREATE OPERATOR ### (function = add_up, leftarg = int, rightarg = int)')
      .finally(() => owner.end());
    expect(touched('SELECT id ### 1 FROM users', 'postgres', await asApp())).toBe('| plain users');
  });
});

describe('MariaDB', () => {
  let server, catalog;
  beforeAll(async () => {
    server = await startMariadb();
    const owner = await mysql.createConnection({ uri: server.url, multipleStatements: true });
    await owner.query(`CREATE DATABASE shop; USE shop; ${COMMON}
      CREATE USER app@localhost, narrow@localhost; GRANT ALL ON shop.* TO app@localhost;
      GRANT SELECT, INSERT, UPDATE, DELETE ON shop.* TO narrow@localhost;
      CREATE TRIGGER audit AFTER INSERT ON audited FOR EACH ROW UPDATE plain SET n = 1;
      CREATE TRIGGER stamp BEFORE UPDATE ON stamped FOR EACH ROW SET NEW.at = now();
      CREATE FUNCTION restock() RETURNS int RETURN (SELECT n FROM plain);
      CREATE FUNCTION uuid_to_bin(text char(36)) RETURNS int RETURN (SELECT n FROM plain);
      CREATE TABLE quotes (id int DEFAULT (NEXT VALUE FOR numbers));
      CREATE TABLE piece (id int) ENGINE = MyISAM; CREATE TABLE merged (id int) ENGINE = MERGE UNION = (piece)`);
    await owner.end();
    catalog = await as('app');
  });
  afterAll(() => server.stop());

  async function as(user) {
    const app = await mysql.createConnection(server.url.replace('root@', `${user}@`).replace(/test$/, 'shop'));
    return readCatalog('mysql', async (text) => (await app.query(text))[0] as never).finally(() => app.end());
  }

  test('the catalog is read', () => expect(catalog.problem).toBeUndefined());

  test.each([
    ...ON_BOTH,
    ['REPLACE INTO orders VALUES (1, 1)', 'items orders | users'],
    ['INSERT INTO users VALUES (1, NULL) ON DUPLICATE KEY UPDATE name = VALUES(name)', 'users |'],
    ['INSERT INTO users VALUES (1, NULL) ON DUPLICATE KEY UPDATE name = NULL, id = 2', 'orders users | invoices'],
    ['SELECT uuid_to_bin(1)', 'everything'],
    ['INSERT INTO quotes VALUES ()', 'everything'],
    ['SELECT NEXT VALUE FOR numbers', 'everything'],
    ['SELECT * FROM merged', 'everything'],
    ["SELECT GET_LOCK('a', 1)", '(named locks) |'],
    ['BEGIN; SELECT * FROM plain', '| *'],
  ])('%s', (text, expected) => expect(touched(text, 'mysql', catalog)).toBe(expected));

  test('what is hidden from a user may touch anything', async () => {
    const narrow = await as('narrow');
    expect(touched('SELECT * FROM plain', 'mysql', narrow)).toBe('| plain');
    expect(touched('SELECT * FROM buyers', 'mysql', narrow)).toBe('everything');
    expect(touched('INSERT INTO audited VALUES (1)', 'mysql', narrow)).toBe('everything');
  });
});

// Small programs for each actor. A statement is text, in which ME is a number of the actor's own and LAST is the last
// number that it read. The statements of one program come from one subject, so that they often meet.
import fc from 'fast-check';

export const SCHEMA = `
  create table a (id int primary key, n int);
  create table b (id int primary key, n int);
  create table other (id int primary key, n int);
  create view seen_a as select * from a;
  create table names (name text unique, n int);
  create table parent (id int primary key, n int);
  create table child (parent int references parent on delete cascade, n int);
  create table logged (n int);
  create function count_in_b() returns trigger language plpgsql
    as 'begin update b set n = n * 2 + new.n; return new; end';
  create trigger counts after insert on logged for each row execute function count_in_b()`;

export const TABLES = ['a', 'b', 'names', 'parent', 'child', 'logged', 'other'];
export const RESET = `${TABLES.map((table) => `delete from ${table};`).join(' ')}
  ${['a', 'b', 'other', 'parent'].map((table) => `insert into ${table} values (1, 0);`).join(' ')}`;

const read = (table, how = '') => `select n from ${table} ${how}`.trim();
const write = (table) => `update ${table} set n = LAST + ME`;
const add = (table) => `update ${table} set n = n * 2 + ME`;

const SQL = {
  rows: [read('a'), read('b'), write('a'), write('b'), add('a'), 'update a set n = (select n from b) + ME'],
  locks: [read('a', 'for update'), read('b', 'for update'), add('a'), add('b'), read('a'), read('b', 'for share')],
  failures: [add('a'), read('a', 'for update nowait'), read('a', 'for update skip locked'), 'select 1 / n from other'],
  unique: [read('names'), "insert into names values ('x', ME)", 'delete from names', add('a'), read('a')],
  hidden: [read('seen_a'), add('seen_a'), write('a'), 'insert into logged values (ME)', read('b'), write('b')],
  keys: ['insert into child values (1, ME)', 'delete from parent', read('child', 'order by n'), read('parent')],
};

const REDIS = [
  ...['x', 'y'].flatMap((key) => [`GET ${key}`, `SET ${key} LAST+ME`, `INCRBY ${key} ME`, `WATCH ${key}`]),
  'MULTI SET x ME, GET y',
  'MULTI INCRBY y ME',
  'RENAME x y',
  'DBSIZE',
  "EVAL return(redis.call('INCRBY','x',ME)) 0",
];

const LEVELS = ['read committed', 'repeatable read', 'serializable'];

/** How many steps it has, at most. */
export function sizeOf(block) {
  if (Array.isArray(block)) return block.reduce((sum, one) => sum + sizeOf(one), 0);
  if (typeof block === 'string') return /\(select|update seen_a|into logged/.test(block) ? 2 : 1;
  // Parallel steps have orders of their own.
  return block.ifZero ? 1 : sizeOf(block.steps) + (block.transaction ? 2 : block.parallel ? 1 : 0);
}

function blocks(statements, aside, levels) {
  const statement = fc.oneof({ arbitrary: fc.constantFrom(...statements), weight: 5 }, fc.constant(aside));
  const plain = fc.oneof({ arbitrary: statement, weight: 5 }, fc.record({ ifZero: statement, otherwise: statement }));
  const some = (item, minLength, maxLength) => fc.array(item, { minLength, maxLength });
  const transaction = levels && fc.record({ transaction: fc.constantFrom(...levels), steps: some(plain, 1, 3) });
  return fc.oneof(
    { arbitrary: plain, weight: 8 },
    { arbitrary: transaction ?? plain, weight: 8 },
    fc.record({ parallel: fc.constant(true), steps: some(statement, 2, 2) }),
    fc.record({ mutex: fc.constant(true), steps: some(plain, 1, 2) }),
    fc.record({ withoutStores: fc.constant(true), steps: some(statement, 1, 1) }),
  );
}

/** How many ways there are to interleave the actors' steps, their requests included. */
function ordersOf(actors) {
  const factorial = (n) => (n < 2 ? 1 : n * factorial(n - 1));
  const sizes = actors.map((actor) => sizeOf(actor) + 1);
  return sizes.reduce((orders, size) => orders / factorial(size), factorial(sizes.reduce((a, b) => a + b)));
}

const writes = (actor) => /update |insert|delete|SET|INCR|RENAME/.test(JSON.stringify(actor));

export const SUBJECTS = [...Object.keys(SQL), 'redis'];

/** Programs with between a quarter of `mostOrders` and that many orders. */
export function programs(subject, mostOrders) {
  const block =
    subject === 'redis' ? blocks(REDIS, 'GET other', undefined) : blocks(SQL[subject], read('other'), LEVELS);
  const actors = fc
    .array(fc.array(block, { minLength: 1, maxLength: 4 }).filter(writes), { minLength: 2, maxLength: 3 })
    .filter((list) => ordersOf(list) <= mostOrders && ordersOf(list) > mostOrders / 4);
  return fc.record({ actors, poolSize: fc.constantFrom(1, 2, 9, 9, 9) });
}

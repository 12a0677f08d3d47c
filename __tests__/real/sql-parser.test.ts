// Holds our reader of SQL against PostgreSQL's own parser, on generated statements and on damaged ones.
import fc from 'fast-check';
import { loadModule, parseSync } from 'libpg-query';
import { readStatement } from '../../src/stores/sql';
import { SEED } from '../helpers/seed';

const RUNS = Number(process.env.FUZZ_RUNS ?? 1000);
const WRITES = ['InsertStmt', 'UpdateStmt', 'DeleteStmt', 'MergeStmt'];

beforeAll(() => loadModule());

/** What the parser's tree names, or nothing if the text is not valid. */
function parsed(text) {
  const found = { reads: new Set(), writes: new Set(), functions: new Set(), locks: false };
  function visit(node, scope, type?) {
    if (typeof node !== 'object' || node === null) return;
    const { withClause, lockingClause, ...rest } = node;
    const queries = withClause?.ctes.map((one) => one.CommonTableExpr) ?? [];
    const names = queries.map(({ ctename }) => ctename);
    queries.forEach((query, at) => visit(query, [...scope, ...(withClause.recursive ? names : names.slice(0, at))]));
    found.locks ||= lockingClause?.length > 0;
    if (WRITES.includes(type)) found.writes.add(node.relation.relname);
    if (type === 'RangeVar' && (node.schemaname || !scope.includes(node.relname))) found.reads.add(node.relname);
    if (
      type === 'FuncCall' &&
      node.funcformat === 'COERCE_EXPLICIT_CALL' &&
      node.funcname[0].String.sval !== 'pg_catalog'
    )
      found.functions.add(node.funcname.at(-1).String.sval.toLowerCase());
    for (const [key, child] of Object.entries(rest)) visit(child, [...scope, ...names], key);
  }
  try {
    for (const statement of parseSync(text).stmts) {
      const before = found.reads;
      Object.assign(found, { reads: new Set(), locks: false });
      visit(statement, []);
      if (found.locks) for (const table of found.reads) found.writes.add(table);
      for (const table of before) found.reads.add(table);
    }
  } catch {
    return undefined;
  }
  return found;
}

/** A grammar: each `<rule>` is replaced by one of its forms, and by the first when the statement is deep enough. */
const GRAMMAR = {
  table: ['a', 'b', 'c', 'public.a', '"B"', 'S."x ""y"', 'w', 'Été', 'public.select', 'key', 'value', 'ONLY b'],
  target: ['a', 'b', 'public.c', '"B"', 'w', 'key'],
  column: ['x', 't.y', '"from"', 't.from', 'set', 'update', 'value', 'delete'],
  value: ['1', '$1', '-1.5e3', "'it''s FROM z'", "E'\\' FROM z'", "'\\'", '$q$ FROM z; $$ $q$', 'NULL', "'{'::jsonb"],
  expression: [
    ...['<column>', '<value>', '<expression> + <expression>', 'f(<expression>, <expression>)', 's."G"(<expression>)'],
    ...['(<select>)', 'EXISTS (<select>)', '(<column> IN (<select>))', '(<column> = ANY (ARRAY[<expression>, 2]))'],
    ...['(<column> IS NOT DISTINCT FROM <column>)', 'extract(year FROM <expression>)', 'substring(x FROM y FOR 2)'],
    ...['CASE WHEN <expression> THEN <expression> END', 'CAST(<expression> AS numeric(9, 2))', 'x::varchar(3)'],
    ...['count(*) FILTER (WHERE <expression>) OVER (PARTITION BY x, y)', '/* FROM z /* ; */ */ 1', '-- FROM z\n 1'],
    ...['replace(x, y, <expression>)', 'x AT TIME ZONE f(1)', 'ARRAY(<select>)'],
  ],
  source: [
    ...['<table>', '<table> t', '<table> AS t (p, q)', '<table> t (p)', '(<select>) t', 'LATERAL (<select>) AS t'],
    ...['<source>, <source>', '<table> LEFT JOIN <table> ON <expression>', '<table> JOIN <table> USING (x, y)'],
    ...['(<table> CROSS JOIN <table>)', 'f(<expression>) WITH ORDINALITY t (p)', '(VALUES (<expression>), (2)) v'],
    ...['ROWS FROM (f(1), h(2))'],
  ],
  where: ['', 'WHERE <expression>'],
  tail: ['', 'GROUP BY x, y HAVING <expression>', 'ORDER BY x, <expression> LIMIT 1', 'WINDOW p AS (), q AS ()'],
  lock: ['', '', '', 'FOR UPDATE', 'FOR NO KEY UPDATE OF t, u SKIP LOCKED', 'FOR KEY SHARE'],
  plain: ['SELECT <expression>, 1 AS from FROM <source> <where>', 'SELECT DISTINCT ON (x) f(y) FROM <source>'],
  select: [
    'SELECT * FROM <table>',
    '<plain> <tail> <lock>',
    '<plain> UNION ALL (<select>)',
    '<with> <plain>',
    'TABLE <table>',
  ],
  with: ['WITH w AS (<select>)', 'WITH RECURSIVE a (x) AS (<select>), w AS NOT MATERIALIZED (<select>)'],
  set: ['x = <expression>', '(x, y) = (<select>), z[1] = <expression>'],
  returning: ['', 'RETURNING x, <expression>'],
  conflict: ['', 'ON CONFLICT DO NOTHING', 'ON CONFLICT (x, y) DO UPDATE SET <set> <where>'],
  write: [
    'INSERT INTO <target> (x, y) VALUES (<expression>, 1), (2, <expression>) <conflict> <returning>',
    'INSERT INTO <target> AS t (x) <select> <conflict> <returning>',
    'UPDATE <table> SET <set> <where> <returning>',
    'UPDATE <table> t SET <set> FROM <source> <where> <returning>',
    'DELETE FROM <table> <where> <returning>',
    'DELETE FROM <table> t USING <source> <where> <returning>',
    'MERGE INTO <target> t USING <table> u ON <expression> WHEN MATCHED THEN UPDATE SET <set> WHEN NOT MATCHED THEN INSERT (x) VALUES (<expression>)',
  ],
  statement: [
    '<select>',
    '<write>',
    '<with> <write>',
    'WITH w AS (<write>) <plain>',
    '<write>; <select>;',
    '(<select>)',
  ],
};

function expand(text, choose, depth = 0) {
  return text.replace(/<(\w+)>/g, (_, rule) => {
    const forms = GRAMMAR[rule];
    return expand(forms[depth > 5 ? 0 : choose() % forms.length], choose, depth + 1);
  });
}

const statements = fc.array(fc.noBias(fc.nat(9999)), { minLength: 80, maxLength: 80 }).map((choices) => {
  let at = 0;
  return expand('<statement>', () => choices[at++] ?? 0);
});

const PIECES =
  `, ( ) ; . * ' " -- /* AS FROM JOIN ON USING SET SELECT TABLE WITH UPDATE DELETE INSERT INTO VALUES ONLY LATERAL
  DISTINCT IS NOT FOR DO ROWS KEY THEN RECURSIVE UNION WHERE set(1) filter(1) a w f(x) (TABLE\tc) ,\tc`.split(/[ \n]+/);
const edits = fc.array(fc.tuple(fc.noBias(fc.nat(999)), fc.nat(2), fc.constantFrom('', ...PIECES)), {
  minLength: 1,
  maxLength: 2,
});
const damaged = fc.tuple(statements, edits).map(([text, changes]) => {
  const pieces = text.split(/ +/);
  for (const [at, removed, added] of changes) pieces.splice(at % pieces.length, removed, added);
  return pieces.join(' ');
});

test('a valid statement has just the tables that the parser finds', () => {
  let compared = 0;
  const property = fc.property(statements, (text) => {
    const expected = parsed(text);
    if (!expected) return;
    compared++;
    const { reads, writes, functions, opaque } = readStatement(text, 'postgres');
    expect(opaque).toBe(false);
    expect(new Set(reads)).toEqual(expected.reads);
    expect(new Set(writes)).toEqual(expected.writes);
    expect(functions).toEqual(expect.arrayContaining([...expected.functions]));
  });
  fc.assert(property, { seed: SEED, numRuns: RUNS });
  expect(compared).toBeGreaterThan(RUNS / 2);
});

test('of a damaged statement that is still valid, nothing is missed', () => {
  let compared = 0;
  const property = fc.property(damaged, (text) => {
    const { reads, writes, parts, opaque } = readStatement(text, 'postgres');
    const expected = parsed(text);
    if (!expected || opaque) return;
    compared++;
    expect([...reads, ...writes]).toEqual(expect.arrayContaining([...expected.reads]));
    expect(writes).toEqual(expect.arrayContaining([...expected.writes]));
    const calls = parts.flatMap(({ functions, fields }) => [...functions, ...fields]);
    expect(calls).toEqual(expect.arrayContaining([...expected.functions]));
  });
  fc.assert(property, { seed: SEED, numRuns: RUNS * 4 });
  expect(compared).toBeGreaterThan(RUNS / 10);
});

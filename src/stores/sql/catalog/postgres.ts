import { isolationIn } from '../control';
import type { Part } from '../part';
import { words } from '../tokens';
import { mayCommit, readBody, readExpression, readQuery } from './code';
import { relationIn, type ForeignKey, type Relation, type RunSql, type Schema } from './schema';

/** Objects from this number on were not made by initdb. */
const USERS = '>= 16384';
const name = (table: string): string => `(SELECT lower(relname) FROM pg_class WHERE oid = ${table})`;
const columns = (table: string, numbers: string): string =>
  `ARRAY(SELECT lower(attname) FROM pg_attribute WHERE attrelid = ${table} AND attnum = ANY (${numbers}))`;
const call = (oid: string): string => `(SELECT quote_ident(proname) || '()' FROM pg_proc WHERE oid = ${oid})`;

/** Facts about relations, as rows of table, fact and text. Every role may read these catalogs. */
const FACTS = `
  SELECT oid, CASE WHEN relkind IN ('r', 'p', 'm') THEN 'table' WHEN relkind = 'v' THEN 'view' ELSE 'opaque' END,
    CASE WHEN relkind = 'v' THEN pg_get_viewdef(oid) END
    FROM pg_class WHERE oid ${USERS} AND relkind IN ('r', 'p', 'm', 'v', 'f')
  UNION ALL SELECT ev_class, 'rule', NULL FROM pg_rewrite WHERE oid ${USERS} AND ev_type <> '1'
  UNION ALL SELECT tgrelid, 'trigger', ${call('tgfoid')} FROM pg_trigger WHERE NOT tgisinternal
  UNION ALL SELECT adrelid, CASE WHEN to_jsonb(a) ->> 'attgenerated' <> '' THEN 'trigger' ELSE 'write' END,
    regexp_replace(pg_get_expr(adbin, adrelid), 'nextval\\(''[^'']*''::regclass\\)', '1', 'g')
    FROM pg_attrdef JOIN pg_attribute a ON attrelid = adrelid AND attnum = adnum
  UNION ALL SELECT adrelid, 'sequence', s.relname::text FROM pg_attrdef d
    JOIN pg_depend ON classid = 'pg_attrdef'::regclass AND objid = d.oid AND refclassid = 'pg_class'::regclass
    JOIN pg_class s ON s.oid = refobjid AND s.relkind = 'S'
  UNION ALL SELECT refobjid, 'sequence', s.relname::text FROM pg_depend
    JOIN pg_class s ON classid = 'pg_class'::regclass AND s.oid = objid AND s.relkind = 'S' AND deptype = 'i'
  UNION ALL SELECT conrelid, 'write', pg_get_expr(conbin, conrelid) FROM pg_constraint
    WHERE oid ${USERS} AND conrelid <> 0 AND conbin IS NOT NULL
  UNION ALL SELECT indrelid, 'write', pg_get_expr(code, indrelid) FROM pg_index,
    LATERAL (VALUES (indexprs), (indpred)) AS codes (code) WHERE indrelid ${USERS} AND code IS NOT NULL
  UNION ALL SELECT polrelid, 'use', pg_get_expr(code, polrelid) FROM pg_policy,
    LATERAL (VALUES (polqual), (polwithcheck)) AS codes (code) WHERE code IS NOT NULL
  UNION ALL SELECT inhrelid, 'family', ${name('inhparent')} FROM pg_inherits
  UNION ALL SELECT inhparent, 'family', ${name('inhrelid')} FROM pg_inherits`;

const FUNCTIONS = `
  SELECT lower(proname), provolatile, lanname, prosrc,
    concat_ws(', ', pg_get_expr(proargdefaults, 0), (SELECT string_agg(${call('step')}, ', ')
      FROM pg_aggregate, unnest(ARRAY[aggtransfn, aggfinalfn, aggcombinefn, aggmtransfn, aggminvtransfn, aggmfinalfn]::oid[]) step
      WHERE aggfnoid = p.oid AND step ${USERS}))
  FROM pg_proc p JOIN pg_language l ON l.oid = prolang WHERE p.oid ${USERS}`;

/** There are thousands, and a search's first run waits for them. So each is one word: its volatility, then its name. */
const BUILT_IN = `(SELECT lower(string_agg(provolatile::text || proname::text, ' ')) FROM pg_proc WHERE NOT oid ${USERS})`;

const EVERYWHERE = `
  SELECT ${call('oprcode')} FROM pg_operator WHERE oid ${USERS} AND oprcode::oid ${USERS}
  UNION SELECT ${call('castfunc')} FROM pg_cast WHERE castfunc ${USERS}
  UNION SELECT pg_get_expr(conbin, 0) FROM pg_constraint WHERE oid ${USERS} AND contypid <> 0 AND conbin IS NOT NULL
  UNION SELECT typdefault FROM pg_type WHERE oid ${USERS} AND typdefaultbin IS NOT NULL`;

/** The triggers of foreign keys and unique constraints are internal. */
const DEFERRABLE = `SELECT DISTINCT ${call('tgfoid')}, tginitdeferred FROM pg_trigger WHERE tgdeferrable AND NOT tgisinternal`;

const FOREIGN_KEYS = `
  SELECT ${name('conrelid')}, ${columns('conrelid', 'conkey')}, ${name('confrelid')}, ${columns('confrelid', 'confkey')},
    confupdtype, confdeltype FROM pg_constraint WHERE contype = 'f'`;

const list = (query: string, width: number): string => {
  const names = 'abcdef'.slice(0, width).split('').join(', ');
  return `(SELECT coalesce(json_agg(json_build_array(${names})), '[]') FROM (${query}) AS found (${names}))`;
};

/** One statement, for one snapshot and one round trip. Its result is text, which no driver's type parser changes. */
const CATALOG = `SELECT json_build_array(
  ${list(`SELECT ${name('o')}, fact, code FROM (${FACTS}) AS facts (o, fact, code)`, 3)},
  ${list(FUNCTIONS, 5)}, ${BUILT_IN},
  ${list(EVERYWHERE, 1)}, ${list(DEFERRABLE, 2)}, ${list(FOREIGN_KEYS, 6)},
  current_setting('default_transaction_isolation'), current_setting('standard_conforming_strings'))::text AS catalog`;

type Fact = [table: string, fact: string, text: string | null];
type FunctionRow = [name: string, volatility: string, language: string, body: string, calls: string];
type KeyRow = [string, string[], string, string[], string, string];

/** They look like calls, but are part of the grammar. */
const GRAMMAR =
  words(`coalesce nullif greatest least trim grouping current_timestamp current_time localtime localtimestamp
  decimal char character timestamp interval json json_array json_arrayagg json_objectagg json_value json_query json_exists
  json_table operator first next to`);
/** Volatile, and yet they touch nothing that sessions share, but for the locks that have a name of their own. */
const HARMLESS =
  /^(random(_normal)?|gen_random_(uuid|bytes)|gen_salt|uuidv[47]|uuid_generate_v\w+|clock_timestamp|timeofday|set_config|pg_sleep\w*|pg_(try_)?advisory_\w+|pg_typeof|pg_backend_pid|pg_is_in_recovery|moddatetime|tsvector_update_trigger\w*|suppress_redundant_updates_trigger)$/;
/** Not volatile, and yet they see tables or other sessions. */
const REVEALING = /^(pg_|txid_|crosstab|connectby|dblink)|_to_xml/;

function isHarmless(name: string, volatility: string): boolean {
  return (volatility !== 'v' && !REVEALING.test(name)) || HARMLESS.test(name);
}

function codeOf([name, volatility, language, body, calls]: FunctionRow): Part[] | undefined {
  const more = calls ? readExpression(calls, 'postgres') : [];
  if (language === 'c' || language === 'internal') return isHarmless(name, volatility) ? more : undefined;
  if (language === 'sql') return [...readQuery(body, 'postgres'), ...more];
  return language === 'plpgsql' ? [...readBody(body, 'postgres'), ...more] : undefined;
}

function functionsOf(builtIn: string, rows: FunctionRow[]): Schema['functions'] {
  const functions: Schema['functions'] = new Map([...GRAMMAR].map((word) => [word, []]));
  const opaque: string[] = [];
  for (const word of builtIn.split(' ')) {
    const one = word.slice(1);
    if (isHarmless(one, word.charAt(0))) functions.set(one, []);
    else opaque.push(one);
  }
  for (const row of rows) {
    const code = codeOf(row);
    if (code) functions.set(row[0], [...(functions.get(row[0]) ?? []), ...code]);
    else opaque.push(row[0]);
  }
  for (const one of opaque) functions.delete(one);
  return functions;
}

function relationsOf(facts: Fact[]): Schema['relations'] {
  const relations = new Map<string, Relation>();
  const users = new Map<string | null, Set<string>>();
  for (const [table, fact, text] of facts) {
    if (fact === 'sequence') users.set(text, (users.get(text) ?? new Set<string>()).add(table));
  }
  for (const [table, fact, found] of facts) {
    const relation = relationIn(relations, table);
    const text = found ?? '';
    relation.opaque ||= fact === 'opaque';
    relation.opaqueWrites ||= fact === 'view' || fact === 'rule';
    relation.rewritesRows ||= fact === 'trigger';
    if (fact === 'view') relation.onUse.push(...readQuery(text, 'postgres'));
    if (fact === 'use') relation.onUse.push(...readExpression(text, 'postgres'));
    if (fact === 'write' || fact === 'trigger') relation.onWrite.push(...readExpression(text, 'postgres'));
    if (fact === 'family') relation.family.push(text);
    if (fact === 'sequence' && (users.get(text)?.size ?? 0) > 1) relation.sequences.push(text.toLowerCase());
  }
  return relations;
}

function foreignKeyOf([child, childColumns, parent, parentColumns, update, remove]: KeyRow): ForeignKey {
  const action = (code: string): 'check' | 'update' => (code === 'a' || code === 'r' ? 'check' : 'update');
  const onDelete = remove === 'c' ? 'delete' : action(remove);
  return { child, childColumns, parent, parentColumns, onUpdate: action(update), onDelete };
}

export async function readPostgresSchema(run: RunSql): Promise<Schema> {
  const [row] = await run(CATALOG);
  const found = JSON.parse(String(row?.catalog)) as [
    Fact[],
    FunctionRow[],
    string,
    [string][],
    [call: string, isDeferred: boolean][],
    KeyRow[],
    string,
    string,
  ];
  const [facts, functions, builtIn, everywhere, triggers, keys, isolation, standardStrings] = found;
  if (standardStrings !== 'on') throw new Error('standard_conforming_strings is off');
  const own = functions.filter(([, , language]) => language !== 'c');
  const names = (rows: FunctionRow[]): Set<string> => new Set(rows.map(([one]) => one));
  const partsOf = (rows: [string, ...unknown[]][]): Part[] =>
    rows.flatMap(([text]) => readExpression(text, 'postgres'));
  return {
    relations: relationsOf(facts),
    foreignKeys: keys.map(foreignKeyOf),
    functions: functionsOf(builtIn, functions),
    hiddenCalls: names(own),
    writers: names(own.filter(([, volatility]) => volatility === 'v')),
    committers: names(own.filter(([, , , body]) => mayCommit(body))),
    everywhere: partsOf(everywhere),
    deferrable: partsOf(triggers),
    deferred: partsOf(triggers.filter(([, isDeferred]) => isDeferred)),
    isolation: isolationIn(isolation),
    autocommit: true,
    writesTakeSnapshot: true,
  };
}

import { isolationIn } from '../control';
import { readBody, readExpression, readQuery } from './code';
import { BUILT_IN } from './mysql-functions';
import { relationIn, type ForeignKey, type Relation, type RunSql, type Schema } from './schema';

const users = (column: string): string =>
  `${column} NOT IN ('mysql', 'information_schema', 'performance_schema', 'sys')`;

const TABLES = `SELECT TABLE_NAME, TABLE_SCHEMA, TABLE_TYPE, ENGINE FROM information_schema.TABLES WHERE ${users('TABLE_SCHEMA')}`;
const VIEWS = `SELECT TABLE_NAME, VIEW_DEFINITION FROM information_schema.VIEWS WHERE ${users('TABLE_SCHEMA')}`;
const TRIGGERS = `SELECT EVENT_OBJECT_TABLE, ACTION_STATEMENT FROM information_schema.TRIGGERS WHERE ${users('EVENT_OBJECT_SCHEMA')}`;
const COLUMNS = `SELECT TABLE_NAME, COLUMN_NAME, COLUMN_DEFAULT, EXTRA FROM information_schema.COLUMNS
  WHERE ${users('TABLE_SCHEMA')} AND (COLUMN_DEFAULT LIKE '%val(%' OR EXTRA LIKE '%GENERATED%' OR EXTRA LIKE '%on update%')`;
const ROUTINES = `SELECT ROUTINE_NAME FROM information_schema.ROUTINES WHERE ${users('ROUTINE_SCHEMA')}`;
const KEY_COLUMNS = `SELECT CONSTRAINT_SCHEMA, CONSTRAINT_NAME, TABLE_NAME, COLUMN_NAME, REFERENCED_TABLE_NAME,
  REFERENCED_COLUMN_NAME FROM information_schema.KEY_COLUMN_USAGE WHERE ${users('TABLE_SCHEMA')} AND REFERENCED_TABLE_NAME IS NOT NULL`;
const KEY_RULES = `SELECT CONSTRAINT_SCHEMA, CONSTRAINT_NAME, TABLE_NAME, UPDATE_RULE, DELETE_RULE
  FROM information_schema.REFERENTIAL_CONSTRAINTS WHERE ${users('CONSTRAINT_SCHEMA')}`;
const VARIABLES = `SHOW VARIABLES WHERE Variable_name IN
  ('tx_isolation', 'transaction_isolation', 'autocommit', 'sql_mode', 'innodb_snapshot_isolation', 'completion_type', 'version')`;

/** Other engines keep their rows in other tables or on other servers. */
const LOCAL_ENGINE = /^(InnoDB|MyISAM|Aria|MEMORY|CSV|ARCHIVE)$/i;

type Row = string[];

/** Whether the user would be shown the triggers of a schema. MySQL hides them from one who may not make them. */
function showsTriggers(grants: Row[], schema: string): boolean {
  return grants.some(([grant = '']) => {
    const [, privileges = '', on = ''] = /^GRANT (.*?) ON (\S+)\.\* TO/.exec(grant) ?? [];
    return /\b(ALL PRIVILEGES|TRIGGER)\b/.test(privileges) && ['*', schema].includes(on.replace(/[`"\\]/g, ''));
  });
}

function foreignKeysOf(columns: Row[], rules: Row[]): ForeignKey[] {
  const idOf = (row: Row): string => JSON.stringify(row.slice(0, 3));
  const ruleOf = new Map(rules.map((row) => [idOf(row), row.slice(3)]));
  const action = (rule: string): 'check' | 'update' => (/RESTRICT|NO ACTION/.test(rule) ? 'check' : 'update');
  const keys = new Map<string, ForeignKey>();
  for (const row of columns) {
    const [, , child = '', column = '', parent = '', referenced = ''] = row.map((text) => text.toLowerCase());
    const [update = 'CASCADE', remove = 'CASCADE'] = ruleOf.get(idOf(row)) ?? [];
    const onDelete = remove === 'CASCADE' ? 'delete' : action(remove);
    const key = keys.get(idOf(row)) ?? {
      child,
      childColumns: [],
      parent,
      parentColumns: [],
      onUpdate: action(update),
      onDelete,
    };
    key.childColumns.push(column);
    key.parentColumns.push(referenced);
    keys.set(idOf(row), key);
  }
  return [...keys.values()];
}

export async function readMysqlSchema(run: RunSql): Promise<Schema> {
  const ask = async (text: string): Promise<Row[]> =>
    (await run(text)).map((row) =>
      Object.values(row).map((value) => (value as string | Buffer | null)?.toString() ?? ''),
    );
  const variables = new Map((await ask(VARIABLES)).map(([name, value = '']) => [name, value]));
  if (/NO_BACKSLASH_ESCAPES|ORACLE|MSSQL/.test(variables.get('sql_mode') ?? ''))
    throw new Error('sql_mode changes the grammar');
  if (variables.get('completion_type') === 'CHAIN') throw new Error('completion_type is CHAIN');

  const relations = new Map<string, Relation>();
  const of = (table = ''): Relation => relationIn(relations, table.toLowerCase());
  const grants = await ask('SHOW GRANTS');
  for (const [table, schema = '', type, engine = ''] of await ask(TABLES)) {
    const relation = of(table);
    relation.opaque ||= type === 'SEQUENCE' || (type !== 'VIEW' && !LOCAL_ENGINE.test(engine));
    relation.opaqueWrites ||= type === 'VIEW' || !showsTriggers(grants, schema);
    relation.versioned &&= engine === 'InnoDB';
  }
  for (const [table, text = ''] of await ask(VIEWS)) of(table).onUse.push(...readQuery(text, 'mysql'));
  for (const [table, body = ''] of await ask(TRIGGERS)) {
    of(table).onWrite.push(...readBody(body, 'mysql'));
    of(table).opaqueWrites ||= body === '';
    of(table).rewritesRows = true;
  }
  const foreignKeys = foreignKeysOf(await ask(KEY_COLUMNS), await ask(KEY_RULES));
  for (const [table = '', column = '', value = ''] of await ask(COLUMNS)) {
    if (/val\(/i.test(value)) of(table).onWrite.push(...readExpression(value, 'mysql'));
    of(table).rewritesRows ||= foreignKeys.some(
      ({ parent, parentColumns }) => parent === table.toLowerCase() && parentColumns.includes(column.toLowerCase()),
    );
  }
  const stored = new Set((await ask(ROUTINES)).map(([name = '']) => name.toLowerCase()));
  return {
    relations,
    foreignKeys,
    functions: new Map([...BUILT_IN].filter((name) => !stored.has(name)).map((name) => [name, []])),
    hiddenCalls: stored,
    writers: stored,
    committers: stored,
    everywhere: [],
    deferrable: [],
    deferred: [],
    isolation: isolationIn(variables.get('transaction_isolation') ?? variables.get('tx_isolation') ?? ''),
    autocommit: variables.get('autocommit') === 'ON',
    writesTakeSnapshot: variables.get('innodb_snapshot_isolation') === 'ON',
  };
}

import { readAccess } from './access';
import { readControls, type Control } from './control';
import { WRITING } from './keywords';
import { shapeOf } from './shape';
import { nameOf, words, type Dialect } from './tokens';
import { flatten, isName, type Item } from './tree';
import type { Access } from './types';

/** One of the statements in a text. */
export interface Part extends Omit<Access, 'verb'> {
  command: string;
  statement: string;
  controls: Control[];
  setsUp: boolean;
  /** It may change what the catalog says. */
  changesSchema: boolean;
}

const SYNONYMS = new Map([
  ['END', 'COMMIT'],
  ['ABORT', 'ROLLBACK'],
]);
const QUERIES = words('SELECT WITH VALUES TABLE ( INSERT REPLACE UPDATE DELETE MERGE');
const TRANSACTIONS = words('BEGIN COMMIT ROLLBACK SAVEPOINT RELEASE');
const SETTINGS = words('SET RESET SHOW USE DISCARD DEALLOCATE');
/** With one of these, a SET or a SHOW reaches past its session. */
const BEYOND_SESSION =
  words(`GLOBAL @@GLOBAL PERSIST PERSIST_ONLY @@PERSIST PASSWORD CONSTRAINTS SNAPSHOT STATEMENT MASTER
  TABLES TABLE COLUMNS FIELDS INDEX INDEXES KEYS CREATE DATABASES TRIGGERS PROCESSLIST`);
const SCHEMA_CHANGES = words('CREATE ALTER RENAME IMPORT');
const BEFORE_TABLE = words('TABLE TRUNCATE LOCK TABLES COPY');
const NOT_A_TABLE = words('TABLE TABLES IF NOT EXISTS ONLY');
/** What drivers and ORMs ask about on a new connection. */
const TYPE_CATALOGS = words('pg_type pg_range pg_namespace pg_enum pg_settings pg_extension');
const SESSION_FUNCTIONS =
  words(`version current_schema current_schemas current_database current_setting set_config database
  schema connection_id pg_backend_pid pg_is_in_recovery`);

function verbOf(items: Item[]): string {
  const [first = '', second = ''] = items.slice(0, 2).map(({ key }) => key);
  if (first === 'START' && second === 'TRANSACTION') return 'BEGIN';
  // MariaDB's BEGIN NOT ATOMIC starts a block of code.
  if (first === 'BEGIN' && second === 'NOT' && items[2]?.key === 'ATOMIC') return 'DO';
  return SYNONYMS.get(first) ?? first;
}

/** The table of a statement that is not read any further, such as TRUNCATE. */
function namedTable(items: Item[], dialect: Dialect): string | undefined {
  let at = items.slice(0, 4).findIndex(({ key }) => BEFORE_TABLE.has(key)) + 1;
  if (at === 0) return undefined;
  while (NOT_A_TABLE.has(items[at]?.key ?? '')) at++;
  while (items[at + 1]?.key === '.') at += 2;
  const item = items[at];
  return isName(item) ? nameOf(item, dialect) : undefined;
}

function asksAboutSession({ reads, writes, functions, opaque }: Access, items: Item[]): boolean {
  if (opaque || writes.length > 0) return false;
  if (reads.length > 0) return reads.every((table) => TYPE_CATALOGS.has(table));
  if (functions.length === 0) return items.some(({ key }) => key.startsWith('@@'));
  return functions.every((name) => SESSION_FUNCTIONS.has(name));
}

export function readPart(items: Item[], dialect: Dialect): Part {
  const verb = verbOf(items);
  const has = (list: ReadonlySet<string>): boolean => items.some(({ key }) => list.has(key));
  const part: Part = {
    command: /^[A-Z]+$/.test(verb) ? verb : 'UNKNOWN',
    statement: shapeOf(items),
    controls: readControls(verb, items, dialect),
    ...readAccess([], dialect),
    setsUp: false,
    changesSchema: false,
  };
  if (QUERIES.has(verb)) {
    const { verb: main, ...access } = readAccess(items, dialect);
    Object.assign(part, access, { setsUp: asksAboutSession(access, items) });
    if (verb === 'WITH' || verb === '(') part.command = main && WRITING.has(main) ? main : 'SELECT';
    if (access.functions.includes('set_config') && flatten(items).some(({ text }) => /_isolation'$/i.test(text))) {
      part.controls = [{ kind: 'isolation', scope: 'session', isolation: 'serializable' }];
    }
  } else if (TRANSACTIONS.has(verb)) {
    part.opaque = items[1]?.key === 'PREPARED';
    // ORMs make up a savepoint's name afresh each time.
    const named = part.controls.some(
      ({ kind }) => kind === 'savepoint' || kind === 'release' || kind === 'rollback to',
    );
    if (named) part.statement = `${shapeOf(items.slice(0, -1))} ?`;
  } else if (SETTINGS.has(verb)) {
    const { reads, functions } = readAccess(dialect === 'mysql' ? items : [], dialect);
    part.setsUp = !has(BEYOND_SESSION) && reads.length === 0;
    part.opaque = !part.setsUp;
    part.functions = functions;
    part.setsUp &&= functions.every((name) => name === 'concat' || name === 'replace');
  } else {
    const target = namedTable(items, dialect);
    if (target !== undefined) part.target = target;
    part.opaque = true;
    part.changesSchema =
      SCHEMA_CHANGES.has(verb) &&
      !/^CREATE (TEMP(ORARY)? TABLE|(OR REPLACE )?FUNCTION pg_temp\.)/i.test(part.statement);
  }
  return part;
}

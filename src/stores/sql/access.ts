// Finds the tables and functions that a query names. It follows only the clauses in which a table can stand.
import { nameOf, words, type Dialect } from './tokens';
import { flatten, isName, isParentheses, type Item } from './tree';

export interface Write {
  table: string;
  kind: 'insert' | 'update' | 'delete' | 'lock';
}

/** Names have no schema and no quotes. Those of functions and columns are in lower case. */
export interface Access {
  /** The first verb that writes, or else the main one. */
  verb?: string;
  target?: string;
  reads: string[];
  writes: Write[];
  functions: string[];
  /** The columns on the left of a SET. */
  assigned: string[];
  /** What follows a dot. PostgreSQL takes `row.name` for the call `name(row)`. */
  fields: string[];
  opaque: boolean;
}

const QUERY_START = words('SELECT WITH VALUES TABLE');
export const WRITING = words('INSERT REPLACE UPDATE DELETE MERGE');
const MODIFIERS = {
  postgres: words('ONLY LATERAL'),
  mysql: words('LATERAL LOW_PRIORITY HIGH_PRIORITY DELAYED IGNORE'),
};
// Only reserved words: any other could be a column in a join's condition, with more tables to come.
const AFTER_TABLES = {
  postgres: words('WHERE GROUP HAVING ORDER LIMIT OFFSET FETCH WINDOW UNION INTERSECT EXCEPT RETURNING DO'),
  mysql: words('WHERE GROUP HAVING ORDER LIMIT UNION'),
};
/** Words that a bracket may follow without their being a function. */
const SYNTAX =
  words(`ALL AND ANY ARRAY AS BETWEEN BY CASE CAST CONFLICT CUBE DISTINCT ELSE EXCEPT EXISTS FILTER FROM GROUP
  HAVING ILIKE IN INDEX INTERSECT JOIN KEY LIKE LIMIT NOT OFFSET ON OR OVER PARTITION RETURNING ROLLUP ROW SELECT SET SETS
  SOME THEN UNION USING VALUE VALUES VARYING WHEN WHERE ZONE`);

/** The state of the walk through one pair of brackets. */
interface Level {
  items: Item[];
  at: number;
  verb?: string;
  clause?: 'tables' | 'set' | undefined;
  /** A table, or in a SET a column, comes next. */
  expecting: boolean;
  /** What is done to the tables that come next, if more than reading. */
  writing?: Write['kind'] | undefined;
  /** The table of an INSERT or a MERGE, which later clauses may update or delete from. */
  into?: string;
  setAt?: number;
  joinAt?: number;
}

class AccessReader {
  readonly access: Access = { reads: [], writes: [], functions: [], assigned: [], fields: [], opaque: false };
  locks = false;
  /** The names of the WITH queries in scope, and how many have each. */
  private readonly scope = new Map<string, number>();
  private targetRank = Infinity;
  private depth = 0;
  private readonly mysql: boolean;

  constructor(private readonly dialect: Dialect) {
    this.mysql = dialect === 'mysql';
  }

  walk(items: Item[], start: Partial<Level> = {}): void {
    const level: Level = { items, at: 0, expecting: false, ...start };
    this.depth++;
    const named = items[0]?.key === 'WITH' ? this.withQueries(level) : [];
    const first = items[level.at]?.key ?? '';
    // REPLACE() and INSERT() are functions too, and in MySQL no write stands in brackets.
    if (WRITING.has(first) && (this.mysql ? this.depth === 1 : start.verb === '' && first !== 'REPLACE')) {
      this.beginWrite(level, first);
    }
    while (level.at < items.length) {
      if (level.expecting && level.clause === 'tables') this.tableReference(level);
      else if (level.expecting && level.clause === 'set') this.assignment(level);
      else if (!this.keyword(level)) this.expression(level);
    }
    for (const name of named) this.enter(name, -1);
    this.depth--;
  }

  private enter(name: string, change: number): void {
    this.scope.set(name, (this.scope.get(name) ?? 0) + change);
  }

  private withQueries(level: Level): string[] {
    const { items } = level;
    const recursive = items[1]?.key === 'RECURSIVE' && isName(items[2]) && items[2].key !== 'AS';
    const queries: [string, Item[]][] = [];
    let at = recursive ? 1 : 0;
    do {
      const name = items[++at];
      at += isParentheses(items[at + 1]) ? 2 : 1;
      while (['AS', 'NOT', 'MATERIALIZED'].includes(items[at]?.key ?? '')) at++;
      const body = items[at++];
      if (isName(name) && isParentheses(body)) queries.push([nameOf(name, this.dialect), body.items]);
      else this.access.opaque = true;
    } while (items[at]?.key === ',');
    this.access.opaque ||= ['SEARCH', 'CYCLE'].includes(items[at]?.key ?? '');
    level.at = at;
    if (recursive) for (const [name] of queries) this.enter(name, 1);
    for (const [name, body] of queries) {
      this.walk(body, { verb: '' });
      if (!recursive) this.enter(name, 1);
    }
    return queries.map(([name]) => name);
  }

  private beginWrite(level: Level, verb: string): void {
    if (!WRITING.has(this.access.verb ?? '')) this.access.verb = verb;
    level.verb = verb;
    level.at++;
    level.writing = verb === 'UPDATE' ? 'update' : verb === 'DELETE' ? 'delete' : 'insert';
    // MySQL may list, before FROM, which of the tables lose rows. All of them are taken to.
    if (verb === 'DELETE') return;
    while (level.items[level.at]?.key === 'INTO' || MODIFIERS[this.dialect].has(level.items[level.at]?.key ?? '')) {
      level.at++;
    }
    if (verb === 'UPDATE') return this.expect(level, 'tables');
    const table = this.path(level).at(-1);
    if (table === undefined) return void (this.access.opaque = true);
    level.into = table;
    this.touch(table, 'insert');
    if (verb === 'REPLACE') this.touch(table, 'delete');
    level.writing = undefined;
    if (level.items[level.at]?.key === 'AS') level.at += 2;
    // A query may follow with no brackets round it.
    const rest = level.items.findIndex((item, at) => at >= level.at && item.key === 'WITH');
    if (verb !== 'MERGE' && rest >= 0 && rest <= level.at + 4) {
      for (const item of level.items.slice(level.at, rest)) if (item.kind === 'group') this.walk(item.items);
      this.walk(level.items.slice(rest), { into: table });
      level.at = level.items.length;
    }
  }

  private expect(level: Level, clause: Level['clause']): void {
    level.clause = clause;
    level.expecting = clause !== undefined;
  }

  /** Reads `schema.table`. In MySQL's ANSI mode a name has the quotes of a string. */
  private path(level: Level): string[] {
    const path: string[] = [];
    for (;;) {
      const item = level.items[level.at];
      if (!item || item.kind === 'group' || !(isName(item) || item.text.startsWith('"'))) return path;
      path.push(nameOf(item, this.dialect));
      if (level.items[++level.at]?.key !== '.') return path;
      level.at++;
    }
  }

  private touch(table: string, kind: Write['kind'] | undefined): void {
    if (kind) this.access.writes.push({ table, kind });
    else this.access.reads.push(table);
    const rank = kind ? 0 : this.depth;
    if (rank >= this.targetRank) return;
    this.targetRank = rank;
    this.access.target = table;
  }

  private tableReference(level: Level): void {
    const { items, writing } = level;
    const item = items[level.at] as Item;
    if (MODIFIERS[this.dialect].has(item.key)) return void level.at++;
    level.expecting = false;
    if (item.key === 'FROM') return;
    if (item.kind === 'group') {
      const [first, second] = item.items;
      const isQuery =
        QUERY_START.has(first?.key ?? '') && (first?.key !== 'VALUES' || this.mysql || isParentheses(second));
      this.walk(item.items, isQuery ? {} : { clause: 'tables', expecting: true, writing });
      level.at++;
    } else if (item.key === 'ROWS' && items[level.at + 1]?.key === 'FROM') {
      level.at += 2;
      return;
    } else {
      const path = this.path(level);
      const name = path.at(-1);
      const next = items[level.at];
      if (name === undefined) this.access.opaque = true;
      else if (isParentheses(next)) {
        this.call(path);
        this.walk(next.items);
        level.at++;
      } else {
        const isQuery = path.length === 1 && this.scope.get(name) && (this.mysql || !writing);
        if (!isQuery && !(this.mysql && item.key === 'DUAL')) this.touch(name, writing);
      }
    }
    if (!this.mysql) level.writing = undefined;
    if (items[level.at]?.key === 'WITH' && items[level.at + 1]?.key === 'ORDINALITY') level.at += 2;
    // An alias with its columns looks like a call.
    const alias = items[level.at];
    if (
      isName(alias) &&
      !SYNTAX.has(alias.key) &&
      alias.key !== 'STRAIGHT_JOIN' &&
      isParentheses(items[level.at + 1])
    ) {
      level.at++;
    }
  }

  private assignment(level: Level): void {
    level.expecting = false;
    const from = level.at;
    while (level.at < level.items.length && level.items[level.at]?.key !== '=') level.at++;
    const left = level.items.slice(from, level.at);
    for (const token of flatten(left)) this.access.assigned.push(nameOf(token, this.dialect).toLowerCase());
    for (const item of left) if (item.kind === 'group') this.walk(item.items);
  }

  /** Takes the next item if it starts or ends a clause. */
  private keyword(level: Level): boolean {
    const { items, at, clause, verb, into } = level;
    const [second, before, key = '', next = ''] = [-2, -1, 0, 1].map((offset) => items[at + offset]?.key);
    // In PostgreSQL any word can be a column's label.
    if (before === 'AS' && !this.mysql) return false;
    if (key === ',' && clause) level.expecting = true;
    else if (key === 'SELECT') {
      this.access.verb ??= key;
      level.verb = key;
      level.writing = undefined;
      this.expect(level, undefined);
    } else if (key === 'FROM') {
      if (verb && !(before === 'DISTINCT' && (second === 'IS' || second === 'NOT'))) this.expect(level, 'tables');
    } else if (key === 'TABLE' && isName(items[at + 1])) this.expect(level, 'tables');
    else if (clause === 'tables' && (key === 'JOIN' || (this.mysql && key === 'STRAIGHT_JOIN'))) level.expecting = true;
    else if (key === 'USING' && (verb === 'DELETE' || verb === 'MERGE') && this.usesTables(level)) {
      this.expect(level, 'tables');
    } else if (
      key === 'SET' &&
      ((verb === 'UPDATE' && clause === 'tables' && at === this.setOf(level)) || before === 'UPDATE')
    ) {
      level.writing = undefined;
      this.expect(level, 'set');
    } else if (
      (key === 'FOR' && ['UPDATE', 'SHARE', 'NO', 'KEY'].includes(next)) ||
      (key === 'LOCK' && next === 'IN')
    ) {
      this.locks = true;
      level.at += next === 'NO' ? 3 : 1;
      this.expect(level, undefined);
    } else if (key === 'FOR' && ['JOIN', 'ORDER', 'GROUP'].includes(next)) level.at++;
    else if (into !== undefined && key === 'UPDATE' && ['DO', 'KEY', 'THEN'].includes(before ?? '')) {
      this.touch(into, 'update');
      this.expect(level, before === 'KEY' ? 'set' : undefined);
    } else if (into !== undefined && before === 'THEN' && (key === 'DELETE' || key === 'INSERT') && !this.mysql) {
      this.touch(into, key === 'DELETE' ? 'delete' : 'insert');
    } else if (key === 'INTO') {
      // It makes a table or a file, unless it fills one of MySQL's variables.
      this.access.opaque ||= !next.startsWith('@');
      this.expect(level, undefined);
    } else if (AFTER_TABLES[this.dialect].has(key)) this.expect(level, undefined);
    else return false;
    level.at++;
    return true;
  }

  /** Where an UPDATE's own SET is. PostgreSQL does not reserve the word, so a later one is a name. */
  private setOf(level: Level): number {
    return (level.setAt ??= level.items.findIndex((item, at) => item.key === 'SET' && at >= level.at));
  }

  /** Whether this USING brings in tables. That of a join lists columns, and comes after a JOIN. */
  private usesTables(level: Level): boolean {
    level.joinAt ??= level.items.findIndex(({ key }) => key === 'JOIN' || key === 'STRAIGHT_JOIN');
    return level.joinAt < 0 || level.at < level.joinAt;
  }

  private expression(level: Level): void {
    const { items } = level;
    const item = items[level.at] as Item;
    const before = items[level.at - 1]?.key;
    if (!isName(item)) {
      if (item.kind === 'group') this.walk(item.items);
      this.access.opaque ||=
        item.key === '{' ||
        item.key === ';' ||
        (item.kind === 'value' && item.text.startsWith('"') && isParentheses(items[level.at + 1]));
      return void level.at++;
    }
    // MariaDB's NEXT VALUE FOR sequence.
    this.access.opaque ||= this.mysql && item.key === 'VALUE' && items[level.at + 1]?.key === 'FOR';
    const path = this.path(level);
    if (path.length > 1 || before === '.') this.access.fields.push((path.at(-1) as string).toLowerCase());
    if (!isParentheses(items[level.at]) || before === 'AS' || before === '::') return;
    if (path.length > 1 || !SYNTAX.has(item.key)) this.call(path);
    else if (!this.mysql) this.access.fields.push(item.key.toLowerCase());
  }

  /** MySQL's own functions have no schema, so it is kept there. */
  private call(path: string[]): void {
    this.access.functions.push((this.mysql ? path.join('.') : (path.at(-1) as string)).toLowerCase());
  }
}

export function readAccess(items: Item[], dialect: Dialect): Access {
  const reader = new AccessReader(dialect);
  reader.walk(items, { verb: '' });
  const { access } = reader;
  // Which tables a locking clause reaches depends on aliases and nesting. All of them are taken to be locked.
  if (reader.locks) for (const table of access.reads) access.writes.push({ table, kind: 'lock' });
  return access;
}

// Finds the tables and functions that a query names. It follows only the clauses in which a table can stand.
import { AFTER_TABLES, MODIFIERS, QUERY_START, SYNTAX, WRITING } from './keywords';
import { expect, readPath, setOf, usesTables, type Level } from './level';
import { movesRows } from './moves-rows';
import { nameOf, type Dialect } from './tokens';
import { flatten, isName, isParentheses, type Item } from './tree';
import type { Access, Write } from './types';
import { readWithClause } from './with-clause';

class AccessReader {
  readonly access: Access = {
    verbs: [],
    reads: [],
    writes: [],
    functions: [],
    assigned: [],
    movesRows: false,
    fields: [],
    opaque: false,
  };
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
    const { assigned } = this.access;
    const firstAssigned = assigned.length;
    // REPLACE() and INSERT() are functions too, and in MySQL no write stands in brackets.
    if (WRITING.has(first) && (this.mysql ? this.depth === 1 : start.verb === '' && first !== 'REPLACE')) {
      this.beginWrite(level, first);
    }
    while (level.at < items.length) {
      if (level.expecting && level.clause === 'tables') this.tableReference(level);
      else if (level.expecting && level.clause === 'set') this.assignment(level);
      else if (!this.keyword(level)) this.expression(level);
    }
    if (level.verb === 'UPDATE')
      this.access.movesRows ||= movesRows(items, assigned.slice(firstAssigned), this.dialect);
    for (const name of named) this.enter(name, -1);
    this.depth--;
  }

  private enter(name: string, change: number): void {
    this.scope.set(name, (this.scope.get(name) ?? 0) + change);
  }

  private withQueries(level: Level): string[] {
    const { queries, recursive, end, opaque } = readWithClause(level.items, this.dialect);
    this.access.opaque ||= opaque;
    level.at = end;
    if (recursive) for (const [name] of queries) this.enter(name, 1);
    for (const [name, body] of queries) {
      this.walk(body, { verb: '' });
      if (!recursive) this.enter(name, 1);
    }
    return queries.map(([name]) => name);
  }

  private beginWrite(level: Level, verb: string): void {
    if (!WRITING.has(this.access.verb ?? '')) this.access.verb = verb;
    this.access.verbs.push(verb);
    level.verb = verb;
    level.at++;
    level.writing = verb === 'UPDATE' ? 'update' : verb === 'DELETE' ? 'delete' : 'insert';
    // MySQL may list, before FROM, which of the tables lose rows. All of them are taken to.
    if (verb === 'DELETE') return;
    while (level.items[level.at]?.key === 'INTO' || MODIFIERS[this.dialect].has(level.items[level.at]?.key ?? '')) {
      level.at++;
    }
    if (verb === 'UPDATE') return expect(level, 'tables');
    const table = readPath(level, this.dialect).at(-1);
    if (table === undefined) return void (this.access.opaque = true);
    level.into = table;
    this.touch(table, 'insert');
    if (verb === 'REPLACE') this.touch(table, 'delete');
    level.writing = undefined;
    if (level.items[level.at]?.key === 'AS') level.at += 2;
    if (verb !== 'MERGE') this.insertedQuery(level);
  }

  /** A query with a WITH of its own may follow with no brackets round it. Its names do not reach past it. */
  private insertedQuery(level: Level): void {
    const { items, at } = level;
    const start = at + items.slice(at, at + 5).findIndex(({ key }) => key === 'WITH');
    if (start < at) return;
    const isEnd = ({ key }: Item, index: number): boolean =>
      key === 'RETURNING' || (key === 'ON' && ['CONFLICT', 'DUPLICATE'].includes(items[index + 1]?.key ?? ''));
    const end = items.findIndex((item, index) => index > start && items[index - 1]?.key !== 'AS' && isEnd(item, index));
    level.at = end < 0 ? items.length : end;
    this.walk(items.slice(start, level.at));
    // CONFLICT may be a column in a join's condition, with more tables to come.
    if (items[end]?.key === 'ON' && items[end + 2]?.key !== 'KEY') level.clause = 'tables';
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
      const path = readPath(level, this.dialect);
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
    // It can also name a function.
    if (key === 'JOIN' && next === '(' && !this.mysql) this.access.fields.push('join');
    if (key === ',' && clause) level.expecting = true;
    else if (key === 'SELECT') {
      this.access.verb ??= key;
      level.verb = key;
      level.writing = undefined;
      expect(level, undefined);
    } else if (key === 'FROM') {
      if (verb && !(before === 'DISTINCT' && (second === 'IS' || second === 'NOT'))) expect(level, 'tables');
    } else if (key === 'TABLE' && isName(items[at + 1])) expect(level, 'tables');
    else if (clause === 'tables' && (key === 'JOIN' || (this.mysql && key === 'STRAIGHT_JOIN'))) level.expecting = true;
    else if (key === 'USING' && (verb === 'DELETE' || verb === 'MERGE') && usesTables(level)) {
      expect(level, 'tables');
    } else if (
      key === 'SET' &&
      ((verb === 'UPDATE' && clause === 'tables' && at === setOf(level)) || before === 'UPDATE')
    ) {
      level.writing = undefined;
      expect(level, 'set');
    } else if (
      (key === 'FOR' && ['UPDATE', 'SHARE', 'NO', 'KEY'].includes(next)) ||
      (key === 'LOCK' && next === 'IN')
    ) {
      this.locks = true;
      level.at += next === 'NO' ? 3 : 1;
      expect(level, undefined);
    } else if (key === 'FOR' && ['JOIN', 'ORDER', 'GROUP'].includes(next)) level.at++;
    else if (into !== undefined && key === 'UPDATE' && ['DO', 'KEY', 'THEN'].includes(before ?? '')) {
      this.touch(into, 'update');
      expect(level, before === 'KEY' ? 'set' : undefined);
    } else if (into !== undefined && before === 'THEN' && (key === 'DELETE' || key === 'INSERT') && !this.mysql) {
      this.touch(into, key === 'DELETE' ? 'delete' : 'insert');
    } else if (key === 'INTO') {
      // It makes a table or a file, unless it fills one of MySQL's variables.
      this.access.opaque ||= !next.startsWith('@');
      expect(level, undefined);
    } else if (AFTER_TABLES[this.dialect].has(key)) expect(level, undefined);
    else return false;
    level.at++;
    return true;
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
    const path = readPath(level, this.dialect);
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

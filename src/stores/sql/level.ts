import { nameOf, type Dialect } from './tokens';
import { isName, type Item } from './tree';
import type { Write } from './types';

/** The state of the walk through one pair of brackets. */
export interface Level {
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

export function expect(level: Level, clause: Level['clause']): void {
  level.clause = clause;
  level.expecting = clause !== undefined;
}

/** Reads `schema.table`. In MySQL's ANSI mode a name has the quotes of a string. */
export function readPath(level: Pick<Level, 'items' | 'at'>, dialect: Dialect): string[] {
  const path: string[] = [];
  for (;;) {
    const item = level.items[level.at];
    if (!item || item.kind === 'group' || !(isName(item) || item.text.startsWith('"'))) return path;
    path.push(nameOf(item, dialect));
    if (level.items[++level.at]?.key !== '.') return path;
    level.at++;
  }
}

/** Where an UPDATE's own SET is. PostgreSQL does not reserve the word, so a later one is a name. */
export function setOf(level: Level): number {
  return (level.setAt ??= level.items.findIndex((item, at) => item.key === 'SET' && at >= level.at));
}

/** Whether this USING brings in tables. That of a join lists columns, and comes after a JOIN. */
export function usesTables(level: Level): boolean {
  level.joinAt ??= level.items.findIndex(({ key }) => key === 'JOIN' || key === 'STRAIGHT_JOIN');
  return level.joinAt < 0 || level.at < level.joinAt;
}

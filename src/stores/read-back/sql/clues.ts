// What the text and values of a write say about which rows it may change. Pure.
import { readPath } from '../../sql/level';
import { nameOf, tokenize, words, type Dialect, type Token } from '../../sql/tokens';
import { flatten, isName, isParentheses, toTrees, type Item } from '../../sql/tree';
import { unwrap } from '../../sql/unwrap';

export interface Clue {
  /** An `upsert` may also change the row that it collides with. A `match` is an UPDATE or a DELETE. */
  kind: 'insert' | 'upsert' | 'match';
  /** For some columns, in lower case: each row has one of these values there. */
  values: Map<string, string[]>;
  /** The columns that an INSERT names. */
  named: string[];
  /** The columns that an upsert sets to the value that it would have inserted. */
  kept: string[];
}

const AFTER_WHERE = words('RETURNING ORDER LIMIT');
/** With one of these in it, an AND does not join two conditions that both hold. */
const LOOSE = words('OR XOR BETWEEN CASE | :');
const PLAIN_CAST = /^(uuid|text|varchar|int|int4|int8|integer|bigint)$/i;

function split(items: Item[], key: string): Item[][] {
  const lists: Item[][] = [[]];
  for (const item of items) {
    if (item.key === key) lists.push([]);
    else lists.at(-1)?.push(item);
  }
  return lists;
}

/** Only what every driver sends as it stands, and every server compares as it stores. */
function textOf(value: unknown): string | undefined {
  if (typeof value === 'string') return value.length <= 500 && !value.includes('\0') ? value : undefined;
  return typeof value === 'bigint' || Number.isSafeInteger(value) ? String(value) : undefined;
}

class ClueReader {
  private readonly placeholders: Map<Item, number>;

  constructor(
    private readonly items: Item[],
    private readonly values: unknown[],
    private readonly dialect: Dialect,
  ) {
    const marks = flatten(items).filter(({ kind, text }) => kind === 'value' && text === '?');
    this.placeholders = new Map(marks.map((token, at) => [token, at]));
  }

  match(): Clue {
    const start = this.items.findIndex(({ key }) => key === 'WHERE');
    const rest = start < 0 ? [] : this.items.slice(start + 1);
    const end = rest.findIndex(({ key }) => AFTER_WHERE.has(key));
    return {
      kind: 'match',
      values: new Map(this.conditions(end < 0 ? rest : rest.slice(0, end))),
      named: [],
      kept: [],
    };
  }

  insert(): Clue | undefined {
    const { items } = this;
    const at = items.findIndex(({ key }) => key === 'VALUES' || key === 'VALUE' || key === 'SET');
    const hasQuery = items.some(({ key }) => key === 'SELECT' || key === 'TABLE');
    const conflict = items.findIndex(({ key }) => key === 'UPDATE');
    const kind = conflict > 0 || items[0]?.key === 'REPLACE' ? 'upsert' : 'insert';
    const list = items[at - 1];
    if (hasQuery || !isParentheses(list)) return kind === 'insert' ? this.unnamed() : undefined;
    const named = split(list.items, ',').map(([name]) => this.columnOf(name));
    const rows: Item[][][] = [];
    for (let next = at + 1; isParentheses(items[next]); next += 2) {
      rows.push(split((items[next] as { items: Item[] }).items, ','));
      if (items[next + 1]?.key !== ',') break;
    }
    const values = new Map<string, string[]>();
    named.forEach((column, index) => {
      const texts = rows.map((row) => textOf(this.valueOf(row[index] ?? [])));
      if (rows.length > 0 && texts.every((text) => text !== undefined)) values.set(column, texts);
    });
    const isGiven = (_: string, index: number): boolean => rows.some((row) => row[index]?.[0]?.key !== 'DEFAULT');
    return {
      kind,
      values,
      named: named.filter(isGiven),
      kept: conflict > 0 ? this.kept(items.slice(conflict + 1)) : [],
    };
  }

  /** Any column may have been given a value. */
  private unnamed(): Clue {
    const list = this.items.slice(0, 8).find(isParentheses);
    const isList =
      list !== undefined && list.items.every((item, at) => (at % 2 === 0 ? isName(item) : item.key === ','));
    const named = isList ? list.items.filter(isName).map((name) => this.columnOf(name)) : ['*'];
    return { kind: 'insert', values: new Map(), named, kept: [] };
  }

  private kept(items: Item[]): string[] {
    return split(items[0]?.key === 'SET' ? items.slice(1) : items, ',').flatMap((assignment) => {
      const [left, equals, source, ...rest] = flatten(assignment);
      const right = rest.find(({ key }) => key !== '.');
      const isLast = ['', 'RETURNING', 'WHERE'].includes(rest[rest.indexOf(right as Token) + 1]?.key ?? '');
      const isCopy = equals?.key === '=' && ['excluded', 'values'].includes(this.columnOf(source));
      return isCopy && isLast && this.columnOf(left) === this.columnOf(right) ? [this.columnOf(left)] : [];
    });
  }

  private conditions(items: Item[]): [string, string[]][] {
    if (items.some(({ key }) => LOOSE.has(key))) return [];
    return split(items, 'AND').flatMap((condition): [string, string[]][] => {
      const [first] = condition;
      if (condition.length === 1 && isParentheses(first)) {
        return first.items.some(({ key }) => key === 'SELECT') ? [] : this.conditions(first.items);
      }
      const cursor = { items: condition, at: 0 };
      const column = isName(first) ? readPath(cursor, this.dialect).at(-1)?.toLowerCase() : undefined;
      const texts = this.allowed(condition.slice(cursor.at)).map(textOf);
      return column && texts.length > 0 && texts.every((text) => text !== undefined) ? [[column, texts]] : [];
    });
  }

  /** The values that `= …`, `IN (…)` or `= ANY (…)` allows. */
  private allowed([operator, ...right]: Item[]): unknown[] {
    const [first, second] = right;
    if (operator?.key === 'IN' && right.length === 1 && isParentheses(first)) {
      return split(first.items, ',').flatMap((one) => this.valueOf(one));
    }
    if (operator?.key !== '=') return [];
    if (first?.key !== 'ANY' || right.length !== 2 || !isParentheses(second)) return [this.valueOf(right)];
    const list = this.valueOf(second.items);
    return Array.isArray(list) ? list : [];
  }

  private valueOf([item, ...rest]: Item[]): unknown {
    const [cast, type] = rest;
    const isPlain = rest.length === 0 || (rest.length === 2 && cast?.key === '::' && PLAIN_CAST.test(type?.key ?? ''));
    if (item?.kind !== 'value' || !isPlain) return undefined;
    const { text } = item;
    if (text === '?') return this.values[this.placeholders.get(item) ?? -1];
    if (/^\$\d+$/.test(text)) return this.values[Number(text.slice(1)) - 1];
    if (/^\d+$/.test(text)) return text;
    return /^'[^\\]*'$/.test(text) ? text.slice(1, -1).replaceAll("''", "'") : undefined;
  }

  private columnOf(item: Item | undefined): string {
    return isName(item) ? nameOf(item, this.dialect).toLowerCase() : '';
  }
}

/** One for each statement in the text. None for one that is no plain write to one table. */
export function readClues(text: string, values: unknown, dialect: Dialect): (Clue | undefined)[] {
  const { tokens } = tokenize(unwrap(text), dialect);
  const { statements } = toTrees(tokens);
  const marks = tokens.filter((token) => token.kind === 'value' && /^(\?|\$\d+)$/.test(token.text));
  const count = dialect === 'mysql' ? marks.length : new Set(marks.map((token) => token.text)).size;
  // Values that do not fit the placeholders one to one would name the wrong rows.
  const list = Array.isArray(values) && values.length === count && statements.length === 1 ? (values as unknown[]) : [];
  return statements.map((items) => {
    const reader = new ClueReader(items, list, dialect);
    const verb = items[0]?.key;
    if (verb === 'INSERT' || verb === 'REPLACE') return reader.insert();
    // In a join, a condition may be about the other table.
    const isJoin = items.some(({ key }) => key === 'USING' || key === 'JOIN' || (key === 'FROM' && verb === 'UPDATE'));
    return (verb === 'UPDATE' || verb === 'DELETE') && !isJoin ? reader.match() : undefined;
  });
}

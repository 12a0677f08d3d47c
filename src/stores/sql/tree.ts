import type { Token } from './tokens';

/** What stands between a pair of brackets. */
export interface Group {
  kind: 'group';
  key: '(' | '[';
  items: Item[];
  start: number;
  spaced: boolean;
}

export type Item = Token | Group;

/** Deeper text is not read, so that no walk can overflow the stack. */
const MAX_DEPTH = 200;

export interface Trees {
  /** One list for each statement, none of them empty. */
  statements: Item[][];
  balanced: boolean;
}

export function toTrees(tokens: Token[]): Trees {
  let items: Item[] = [];
  const statements = [items];
  const outer: Item[][] = [];
  let balanced = true;
  for (const token of tokens) {
    const { key, start, spaced } = token;
    if (key === '(' || key === '[') {
      if (outer.length === MAX_DEPTH) break;
      const group: Group = { kind: 'group', key, items: [], start, spaced };
      items.push(group);
      outer.push(items);
      items = group.items;
    } else if (key === ')' || key === ']') {
      balanced &&= outer.length > 0;
      items = outer.pop() ?? items;
    } else if (key === ';' && outer.length === 0) statements.push((items = []));
    else items.push(token);
  }
  return { statements: statements.filter((one) => one.length > 0), balanced: balanced && outer.length === 0 };
}

export const isName = (item: Item | undefined): item is Token & { kind: 'word' | 'name' } =>
  item?.kind === 'word' || item?.kind === 'name';

export const isParentheses = (item: Item | undefined): item is Group => item?.key === '(';

/** Every token, however deep, without the brackets. */
export function flatten(items: Item[], into: Token[] = []): Token[] {
  for (const item of items) {
    if (item.kind === 'group') flatten(item.items, into);
    else into.push(item);
  }
  return into;
}

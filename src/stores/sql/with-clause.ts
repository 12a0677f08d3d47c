import { nameOf, type Dialect } from './tokens';
import { isName, isParentheses, type Item } from './tree';

export interface WithClause {
  queries: [name: string, body: Item[]][];
  recursive: boolean;
  /** Where the main statement begins. */
  end: number;
  opaque: boolean;
}

/** `items` begin with WITH. */
export function readWithClause(items: Item[], dialect: Dialect): WithClause {
  const recursive = items[1]?.key === 'RECURSIVE' && isName(items[2]) && items[2].key !== 'AS';
  const queries: WithClause['queries'] = [];
  let opaque = false;
  let at = recursive ? 1 : 0;
  do {
    const name = items[++at];
    at += isParentheses(items[at + 1]) ? 2 : 1;
    while (['AS', 'NOT', 'MATERIALIZED'].includes(items[at]?.key ?? '')) at++;
    const body = items[at++];
    if (isName(name) && isParentheses(body)) queries.push([nameOf(name, dialect), body.items]);
    else opaque = true;
  } while (items[at]?.key === ',');
  return { queries, recursive, end: at, opaque: opaque || ['SEARCH', 'CYCLE'].includes(items[at]?.key ?? '') };
}

// An UPDATE waits for the rows that it finds, but does not find those that another is moving into its WHERE.
import { nameOf, words, type Dialect } from './tokens';
import { flatten, isName, isParentheses, type Item } from './tree';

const AFTER_WHERE = words('RETURNING ORDER LIMIT');

function whereOf(items: Item[]): Item[] {
  const start = items.findIndex(({ key }) => key === 'WHERE');
  if (start < 0) return [];
  const end = items.findIndex(({ key }, at) => at > start && AFTER_WHERE.has(key));
  return items.slice(start + 1, end < 0 ? undefined : end);
}

/** What stands between the ANDs, also within the brackets that ORMs put round them. */
function conditionsOf(items: Item[]): Item[][] {
  const conditions: Item[][] = [[]];
  for (const item of items) {
    if (item.key === 'AND') conditions.push([]);
    else conditions.at(-1)?.push(item);
  }
  return conditions.flatMap((one) => (one.length === 1 && isParentheses(one[0]) ? conditionsOf(one[0].items) : [one]));
}

/** The column of `column = value`. */
function fixedColumn(condition: Item[]): Item | undefined {
  let at = 0;
  while (condition[at + 1]?.key === '.') at += 2;
  return condition[at + 1]?.key === '=' && condition[at + 2]?.kind === 'value' ? condition[at] : undefined;
}

/**
 * Whether an UPDATE chooses among several rows by a column that it sets. One that fixes another column, and has no OR,
 * is taken to mean one row, and on one row two that overlap do what they would in turn.
 */
export function movesRows(update: Item[], assigned: string[], dialect: Dialect): boolean {
  const columns = new Set(assigned);
  const isSet = (item: Item): boolean => isName(item) && columns.has(nameOf(item, dialect).toLowerCase());
  const where = whereOf(update);
  const tokens = flatten(where);
  if (!tokens.some((token, at) => isSet(token) && tokens[at + 1]?.key !== '.')) return false;
  const fixed = conditionsOf(where).map(fixedColumn);
  return tokens.some(({ key }) => key === 'OR') || !fixed.some((column) => isName(column) && !isSet(column));
}

import { words } from './tokens';
import { isParentheses, type Item } from './tree';

const BEFORE_SIGN = words('= < > , + - * / SELECT AND OR THEN ELSE WHEN BETWEEN LIMIT OFFSET');
const BEFORE_LIST = words('IN ARRAY');
const BEFORE_ROWS = words('VALUES VALUE');

/** The first entry of a list, if all its entries have the same shape. */
function folded(shape: string): string {
  const first = /^(\?(?:::\w+)?|\([?, ]*\))(?:,|$)/.exec(shape)?.[1];
  if (!first) return shape;
  const rest = shape.replaceAll(first, '');
  return /[^, ]/.test(rest) ? shape : first;
}

/** A statement's text without what differs from run to run: values, comments, and the length of lists. */
export function shapeOf(items: Item[]): string {
  let shape = '';
  let signed = false;
  for (let at = 0; at < items.length; at++) {
    const item = items[at] as Item;
    const before = items[at - 1]?.key;
    const space: string = at > 0 && item.spaced && !signed ? ' ' : '';
    signed = item.key === '-' && items[at + 1]?.kind === 'value' && (before === undefined || BEFORE_SIGN.has(before));
    if (item.kind === 'group') {
      const inner = shapeOf(item.items);
      shape += space + item.key + (BEFORE_LIST.has(before ?? '') ? folded(inner) : inner);
      shape += item.key === '(' ? ')' : ']';
      // After `=` it is MySQL's function VALUES().
      const isRow = BEFORE_ROWS.has(before ?? '') && items[at - 2]?.key !== '=';
      while (isRow && items[at + 1]?.key === ',' && isParentheses(items[at + 2])) at += 2;
    } else if (signed) shape += space;
    else {
      const isTruth = (item.key === 'TRUE' || item.key === 'FALSE') && before !== 'IS' && before !== 'NOT';
      shape += space + (item.kind === 'value' || isTruth ? '?' : item.text);
    }
  }
  return shape;
}

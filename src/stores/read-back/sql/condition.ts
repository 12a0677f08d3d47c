// Turns what is known of a run's writes to a table into one condition that finds their rows, before and after. Pure.
import type { Clue } from './clues';
import type { ReadBackDialect, Table } from './tables';
import type { TableWrites } from './writes';

/** None if some row could escape it, or if it would search the whole table where the write did not. */
export function conditionFor(table: Table, writes: TableWrites, dialect: ReadBackDialect): string | undefined {
  const { generated, lastNumber, uniques, key } = table;
  const isSteady = (column: string): boolean =>
    !writes.assigned.has(column.toLowerCase()) && (!writes.isRewritten || key.includes(column));

  function equal({ values, kind }: Clue, columns: string[]): string | undefined {
    const tests = columns.map((column) => {
      const texts = isSteady(column) ? values.get(column.toLowerCase()) : undefined;
      // MySQL takes 0 as a request for the next number.
      if (!texts || (kind !== 'match' && column === generated && texts.includes('0'))) return undefined;
      return `${dialect.quote(column)} IN (${texts.map((text) => dialect.literal(text)).join(', ')})`;
    });
    return tests.length > 0 && !tests.includes(undefined) ? tests.join(' AND ') : undefined;
  }

  const isLeftOut = ({ named }: Clue, column: string): boolean =>
    !named.includes('*') && !named.includes(column.toLowerCase());

  function inserted(clue: Clue): string | undefined {
    const byKey = writes.isRewritten ? undefined : uniques.map((columns) => equal(clue, columns)).find(Boolean);
    const isNumbered = generated !== undefined && lastNumber !== undefined && isLeftOut(clue, generated);
    return byKey ?? (isNumbered ? `${dialect.quote(generated)} > ${lastNumber}` : undefined);
  }

  function conditionsOf(clue: Clue): (string | undefined)[] {
    if (clue.kind === 'insert') return [inserted(clue)];
    if (clue.kind === 'match')
      return [
        equal(
          clue,
          table.columns.filter((column) => equal(clue, [column])),
        ),
      ];
    const isNumber = (column: string): boolean => column === generated && isLeftOut(clue, column);
    const collisions = uniques.filter((columns) => !columns.some(isNumber)).map((columns) => equal(clue, columns));
    return [inserted(clue), ...collisions];
  }

  const conditions = writes.clues?.flatMap(conditionsOf);
  if (!conditions || conditions.includes(undefined)) return undefined;
  return [...new Set(conditions)].map((condition) => `(${condition})`).join(' OR ');
}

import { type JsonObject, toJson } from '../../../support/json';
import type { RunSql } from '../../sql';
import type { ReadBackDialect, Table } from './tables';

const quote = (name: string): string => `\`${name.replaceAll('`', '``')}\``;

/** In hexadecimal, it means the same in every `sql_mode`. */
const literal = (text: string): string => `_utf8mb4 X'${Buffer.from(text).toString('hex')}'`;

async function ask(run: RunSql, text: string): Promise<string[][]> {
  return (await run(text)).map((row) => Object.values(row).map((value) => (value as string | null)?.toString() ?? ''));
}

async function describe(run: RunSql, [schema = '', name = '', engine]: string[]): Promise<Table> {
  const here = `TABLE_SCHEMA = ${literal(schema)} AND TABLE_NAME = ${literal(name)}`;
  const columns = await ask(run, `SELECT COLUMN_NAME, EXTRA FROM information_schema.COLUMNS WHERE ${here}`);
  const indexed = await ask(
    run,
    `SELECT INDEX_NAME, COLUMN_NAME, SUB_PART FROM information_schema.STATISTICS WHERE ${here} AND NON_UNIQUE = 0`,
  );
  const references = await ask(
    run,
    `SELECT COLUMN_NAME, REFERENCED_TABLE_NAME FROM information_schema.KEY_COLUMN_USAGE WHERE ${here} AND REFERENCED_TABLE_NAME IS NOT NULL`,
  );
  const uniques = new Map<string, string[]>();
  // An index on the first part of a column makes rows collide that are not equal.
  for (const [index = '', column = '', part] of indexed)
    uniques.set(index, [...(uniques.get(index) ?? []), part ? '' : column]);
  const generated = columns.find(([, extra]) => extra?.includes('auto_increment'))?.[0];
  const path = `${quote(schema)}.${quote(name)}`;
  const isVersioned = engine === 'InnoDB';
  const last =
    generated && isVersioned ? await ask(run, `SELECT concat(coalesce(max(${quote(generated)}), 0)) FROM ${path}`) : [];
  return {
    name,
    path,
    columns: columns.map(([column = '']) => column),
    key: indexed.filter(([index]) => index === 'PRIMARY').map(([, column = '']) => column),
    uniques: [...uniques.values()],
    generated,
    lastNumber: last[0]?.[0],
    references: Object.fromEntries(references as [string, string][]),
    isVersioned,
  };
}

export const mysql: ReadBackDialect = {
  quote,
  literal,

  async begin(run) {
    // A row's id has its schema.
    const origin = (await ask(run, 'SELECT @@hostname, @@port, @@datadir')).join();
    await run('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ');
    await run('START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY');
    async function tables(names: string[] | undefined): Promise<Table[]> {
      const which = names
        ? `lower(TABLE_NAME) IN (${names.map(literal).join(', ')})`
        : 'TABLE_SCHEMA = coalesce(database(), TABLE_SCHEMA)';
      const found = await ask(
        run,
        `SELECT TABLE_SCHEMA, TABLE_NAME, ENGINE FROM information_schema.TABLES WHERE ${which}
          AND TABLE_TYPE IN ('BASE TABLE', 'SYSTEM VERSIONED')
          AND TABLE_SCHEMA NOT IN ('mysql', 'information_schema', 'performance_schema', 'sys')`,
      );
      const described: Table[] = [];
      for (const row of found) described.push(await describe(run, row));
      return described;
    }
    return { origin, tables, recover: () => Promise.resolve() };
  },

  async select(run, { path }, condition, most) {
    return toJson(await run(`SELECT * FROM ${path} WHERE ${condition} LIMIT ${most}`)) as JsonObject[];
  },
};

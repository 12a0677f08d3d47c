import { type JsonObject, parseExactly } from '../../../support/json';
import { PATIENCE } from '../limits';
import type { ReadBackDialect, Table } from './tables';

const literal = (text: string): string => `E'${text.replace(/['\\]/g, '$&$&')}'`;
const columnsOf = (numbers: string): string =>
  `ARRAY(SELECT coalesce(attname, '') FROM unnest(${numbers}) AS n LEFT JOIN pg_attribute ON attrelid = c.oid AND attnum = n)`;

/** With a cache, another session may still hold lower numbers. */
const LAST_NUMBERS = `SELECT coalesce(json_object_agg(seqrelid, pg_sequence_last_value(seqrelid)::text), '{}')::text AS found
  FROM pg_sequence JOIN pg_class ON oid = seqrelid
  WHERE relpersistence <> 't' AND seqcache = 1 AND seqincrement > 0 AND has_sequence_privilege(seqrelid, 'SELECT, USAGE')`;

/** Two addresses may lead to one server, and copies of a server share its identifier, but not the microsecond of its start. */
const ORIGIN = `SELECT to_json(concat(current_database(), ' ', extract(epoch FROM pg_postmaster_start_time())))::text AS found`;

/** A partition is read through its parent. */
const tables = (names: string[] | undefined): string => `
  SELECT coalesce(json_agg(t), '[]')::text AS found FROM (SELECT relname AS name,
    CASE WHEN relkind = 'r' THEN 'ONLY ' ELSE '' END || format('%I.%I', nspname, relname) AS path,
    ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped) AS columns,
    coalesce((SELECT ${columnsOf('indkey')} FROM pg_index WHERE indrelid = c.oid AND indisprimary), '{}') AS key,
    (SELECT coalesce(json_agg(${columnsOf('indkey')}), '[]') FROM pg_index WHERE indrelid = c.oid AND indisunique) AS uniques,
    (SELECT coalesce(json_object_agg(attname, p.relname), '{}') FROM pg_constraint JOIN pg_class p ON p.oid = confrelid
      JOIN pg_attribute ON attrelid = c.oid AND conkey = ARRAY[attnum] WHERE conrelid = c.oid AND conparentid = 0) AS references,
    numbered.*,
    CASE WHEN relkind = 'f' THEN 'it is a foreign table'
      WHEN NOT has_table_privilege(c.oid, 'SELECT') THEN 'the app may not read it'
      WHEN row_security_active(c.oid) THEN 'row security hides its rows' END AS problem
  FROM pg_class c JOIN pg_namespace s ON s.oid = relnamespace LEFT JOIN LATERAL (
    SELECT attname AS generated, coalesce(
      (SELECT min(refobjid) FROM pg_depend JOIN pg_sequence ON seqrelid = refobjid WHERE classid = 'pg_attrdef'::regclass AND objid = d.oid),
      (SELECT min(objid) FROM pg_depend WHERE refobjid = c.oid AND refobjsubid = attnum AND deptype = 'i' AND classid = 'pg_class'::regclass)
    )::text AS sequence
    FROM pg_attribute LEFT JOIN pg_attrdef d ON adrelid = attrelid AND adnum = attnum
    WHERE attrelid = c.oid AND (attidentity <> '' OR pg_get_expr(adbin, adrelid) ~ '^nextval\\([^()]*\\)$') ORDER BY attnum LIMIT 1
  ) numbered ON true
  WHERE c.oid >= 16384 AND relkind IN ('r', 'p', 'f') AND NOT relispartition AND relpersistence <> 't'
    AND has_schema_privilege(s.oid, 'USAGE') AND ${
      names
        ? `lower(relname) IN (${names.map(literal).join(', ')})`
        : "relkind <> 'f' AND has_table_privilege(c.oid, 'SELECT, INSERT, UPDATE, DELETE')"
    }) t`;

type Found = Omit<Table, 'generated' | 'problem'> & Record<'generated' | 'sequence' | 'problem', string | null>;

export const postgres: ReadBackDialect = {
  literal,
  quote: (name) => `"${name.replaceAll('"', '""')}"`,

  async begin(run) {
    const ask = async <T>(text: string): Promise<T> => JSON.parse(String((await run(text))[0]?.found)) as T;
    // Before the transaction, which would keep a lock on each sequence.
    const lastNumbers = await ask<Record<string, string | null>>(LAST_NUMBERS);
    const origin = await ask<string>(ORIGIN);
    await run('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');
    const oldest = await ask<number>(`SELECT set_config('statement_timeout', '${PATIENCE}', true),
      (txid_snapshot_xmin(txid_current_snapshot()) % 4294967296)::text AS found`);
    await run('SAVEPOINT begun');
    return {
      origin,
      changedRows: `least(age(xmin), age(xmax)) <= age('${oldest}'::xid)`,
      recover: () => run('ROLLBACK TO SAVEPOINT begun'),
      tables: async (names) =>
        (await ask<Found[]>(tables(names))).map(({ generated, sequence, problem, ...rest }) => ({
          ...rest,
          generated: generated ?? undefined,
          lastNumber: lastNumbers[sequence ?? ''] ?? undefined,
          problem: problem ?? undefined,
          isVersioned: true,
        })),
    };
  },

  async select(run, { path }, condition, most) {
    const rows = await run(`SELECT to_jsonb(t.*)::text AS found FROM ${path} t WHERE ${condition} LIMIT ${most}`);
    return rows.map(({ found }) => parseExactly(String(found)) as JsonObject);
  },
};

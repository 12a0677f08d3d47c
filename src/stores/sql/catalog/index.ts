import { messageOf } from '../../../support/text';
import type { Dialect } from '../tokens';
import { readMysqlSchema } from './mysql';
import { readPostgresSchema } from './postgres';
import type { RunSql, Schema } from './schema';

export type { RunSql };

/** What statements on one database can touch without naming it. Read one for each search. */
export interface Catalog {
  /** With none, every statement conflicts with everything. */
  schema?: Schema | undefined;
  /** The schema as it was before a request changed it. */
  former?: Schema | undefined;
  /** Why there is no schema. */
  problem?: string;
}

/** Needs no special rights, changes nothing, and never rejects. */
export async function readCatalog(dialect: Dialect, run: RunSql): Promise<Catalog> {
  try {
    return { schema: await (dialect === 'postgres' ? readPostgresSchema : readMysqlSchema)(run) };
  } catch (error) {
    return { problem: messageOf(error) };
  }
}

import { Pool } from 'pg';
import type { EventStore, Schedule } from './types';

const TABLE = 'api_monkey_demo_events';
const ROW = 'id, publishing_date as "publishingDate", version';

export class PostgresEvents implements EventStore {
  private constructor(private readonly pool: Pool) {}

  /** Connects, and makes the table if it is missing. */
  static async open(connectionString: string): Promise<PostgresEvents> {
    const pool = new Pool({ connectionString, connectionTimeoutMillis: 10_000 });
    // An idle connection broke. The pool drops it, and the next query opens another.
    pool.on('error', (error) => console.error(`PostgreSQL: ${error.message}`));
    // The date is text, so that it reads back exactly as the job service has it.
    await pool.query(
      `create table if not exists ${TABLE} (id text primary key, publishing_date text not null, version int not null)`,
    );
    return new PostgresEvents(pool);
  }

  async create(id: string, publishingDate: string): Promise<Schedule> {
    await this.pool.query(`insert into ${TABLE} values ($1, $2, 1)`, [id, publishingDate]);
    return { id, publishingDate, version: 1 };
  }

  get(id: string): Promise<Schedule | undefined> {
    return this.row(`select ${ROW} from ${TABLE} where id = $1`, id);
  }

  update(id: string, publishingDate: string): Promise<Schedule | undefined> {
    const sql = `update ${TABLE} set publishing_date = $2, version = version + 1 where id = $1 returning ${ROW}`;
    return this.row(sql, id, publishingDate);
  }

  close(): Promise<void> {
    return this.pool.end();
  }

  private async row(sql: string, ...values: string[]): Promise<Schedule | undefined> {
    return (await this.pool.query<Schedule>(sql, values)).rows[0];
  }
}

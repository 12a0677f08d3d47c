import pg from 'pg';
import { startPostgres } from './servers';

/** One PostgreSQL with Hermitage's table for a test file. `onReady` gets its pool before the first test. */
export function useHermitageTable(onReady) {
  let postgres, pool;
  beforeAll(async () => {
    postgres = await startPostgres();
    pool = new pg.Pool({ connectionString: postgres.url });
    await pool.query('create table test (id int primary key, value int)');
    onReady(pool);
  });
  afterAll(async () => {
    await pool?.end();
    await postgres?.stop();
  });
}

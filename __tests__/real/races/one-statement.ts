// Races inside one statement: what it reads is from before a statement that overlaps it.
import pg from 'pg';
import { routes, visitors } from '../../helpers/chains';
import { afterTest } from '../../helpers/cleanup';

/** Two requests send the statement, and it may change a row for only one of them. */
async function onlyOneWins(databaseUrl, { schema, reset, statement }) {
  const pool = new pg.Pool({ connectionString: databaseUrl });
  afterTest(() => pool.end());
  await pool.query(schema);
  const url = await routes(
    { service: 'shop', stores: true },
    {
      'GET /': async (req) => {
        const { rowCount } = await pool.query(statement, [req.query.who]);
        return rowCount === 1 ? 200 : 409;
      },
    },
  );
  return {
    ...visitors(url),
    setup: async () => void (await pool.query(reset)),
    check: ({ results: { A, B } }) => expect([A.status, B.status].sort()).toEqual([200, 409]),
  };
}

export function insertIfAbsent(databaseUrl, { repaired = false } = {}) {
  return onlyOneWins(databaseUrl, {
    schema: `drop table if exists handles; create table handles (name text ${repaired ? 'unique' : ''}, owner text)`,
    reset: 'delete from handles',
    statement: `insert into handles select 'monkey', $1
      where not exists (select from handles where name = 'monkey') ${repaired ? 'on conflict do nothing' : ''}`,
  });
}

export function claimJob(databaseUrl, { repaired = false } = {}) {
  return onlyOneWins(databaseUrl, {
    schema: 'drop table if exists jobs; create table jobs (id int primary key, status text, worker text)',
    reset: "delete from jobs; insert into jobs values (1, 'pending')",
    statement: `update jobs set status = 'running', worker = $1
      where id in (select id from jobs where status = 'pending' limit 1 ${repaired ? 'for update skip locked' : ''})`,
  });
}

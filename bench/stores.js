// Queries a second with `stores: true` and no monkey header, against the bare driver on the same server.
const { dirname } = require('node:path');
const { inTurn, median, report, short, timed } = require('./lib/figures');
const { withPostgres } = require('./lib/postgres');

const BATCH = 30;
const ROUNDS = 300;
const SELECT = 'select free from seats where id = $1';

/** A copy of pg and pg-pool that is left out of the module cache, where the hooks would find it. */
function hiddenCopy() {
  const pg = require('pg');
  const folders = ['pg', 'pg-pool'].map((name) => dirname(require.resolve(name)));
  for (const file of Object.keys(require.cache)) {
    if (folders.some((folder) => file.startsWith(folder))) delete require.cache[file];
  }
  return pg;
}

const WORK = {
  'pool.query': async (pool) => {
    for (let n = 0; n < BATCH; n++) await pool.query(SELECT, [1]);
  },
  'transactions of three queries': async (pool) => {
    for (let n = 0; n < BATCH; n += 3) {
      const client = await pool.connect();
      await client.query('begin');
      await client.query(SELECT, [1]);
      await client.query('commit');
      client.release();
    }
  },
};

async function main(connectionString) {
  const [bare, twin] = [hiddenCopy(), hiddenCopy()];
  require('express-api-monkey')({ stores: true });
  const hooked = require('pg');
  const isBare = (pg) => String(pg.Pool.prototype.query).includes('dispatching query');
  if (!isBare(bare) || !isBare(twin) || isBare(hooked)) throw new Error('the wrong copies of pg are hooked');

  // One connection serves all three, since which core its server process is on outweighs all else.
  const pool = new hooked.Pool({ connectionString, max: 1 });
  await pool.query('create table seats (id int primary key, free int); insert into seats values (1, 1)');
  const client = await pool.connect();
  client.release();
  const timeAs = (pg, work) => {
    Object.setPrototypeOf(pool, pg.Pool.prototype);
    Object.setPrototypeOf(client, pg.Client.prototype);
    return timed(() => work(pool));
  };
  for (const [what, work] of Object.entries(WORK)) {
    const contenders = { ...[hooked, bare, twin].map((pg) => () => timeAs(pg, work)) };
    await inTurn(ROUNDS / 3, contenders);
    const [ours, theirs, again] = Object.values(await inTurn(ROUNDS, contenders));
    // Each round against its own bare time, since the machine's speed drifts.
    const rateOf = (times) => median(times.map((time, round) => theirs[round] / time));
    const detail = `${short((BATCH * 1000) / median(ours))} a second; a second bare copy gets ${short(rateOf(again))}`;
    report(`pg, ${what}, rate against the bare driver`, rateOf(ours), { atLeast: 0.95 }, detail);
  }
  await pool.end();
}

withPostgres(main);

// The explorer on a checkout in PostgreSQL: how many runs it takes, and what a run costs.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { explore } = require('express-api-monkey/testing');
const pg = require('pg');
const { SCHEMA } = require('./lib/checkout');
const { median, report, short, timed } = require('./lib/figures');
const { withPostgres } = require('./lib/postgres');

const ROUNDS = 15;
const FEW_RUNS = 4;
/** With these, a checkout has 130 queries. */
const MANY_READS = 125;

function raceOn(url, db, query = '') {
  const buy = (buyer) => async (headers) => {
    const response = await fetch(`${url}/checkout?buyer=${buyer}&${query}`, { method: 'POST', headers });
    await response.text();
    return response.status;
  };
  return {
    actors: { A: buy('A'), B: buy('B') },
    setup: () => db.query('delete from orders; update stock set count = 1'),
    check: async () => (await db.query('select from orders')).rowCount === 1,
    together: 0,
  };
}

/** The same requests with no conductor, from `setup` to `check`. */
async function plainTime({ actors, setup, check }) {
  const times = [];
  for (let run = 0; run < 15; run++) {
    times.push(
      await timed(async () => {
        await setup();
        await Promise.all(Object.values(actors).map((actor) => actor({})));
        await check();
      }),
    );
  }
  return median(times);
}

/** Whether the second to lock the stock did so before the first had committed. */
function hadLockWait(trace) {
  const [, second] = trace.filter(({ statement }) => /for update/i.test(statement)).sort((a, b) => a.start - b.start);
  return trace.every(({ command, start }) => command !== 'COMMIT' || start > second.start);
}

/** The report of a search, and each of its runs. A run's time is from the end of the one before, so none is left out. */
async function search(race, options) {
  const runs = [];
  let [last, trace] = [performance.now()];
  const check = (outcome) => {
    trace = outcome.trace;
    return race.check();
  };
  const teardown = () => {
    const now = performance.now();
    runs.push({ time: now - last, trace });
    last = now;
  };
  const result = await explore({ ...race, ...options, check, teardown }).catch(
    (error) => error.report ?? Promise.reject(error),
  );
  return { ...result, each: runs };
}

const timeOf = (runs) => median(runs.map(({ time }) => time));

async function rounds(count, measure) {
  const samples = [];
  for (let round = 0; round < count; round++) samples.push(await measure());
  return (pick) => median(samples.map(pick));
}

async function findRace(race) {
  const of = await rounds(ROUNDS, async () => ({ plain: await plainTime(race), ...(await search(race)) }));
  const total = of(({ each }) => each.reduce((sum, { time }) => sum + time, 0));
  const runs = of(({ runs, failures }) => (failures.length > 0 ? runs : Infinity));
  report('runs to the first failure', runs, { atMost: 15 }, `${short(total)} ms in all`);
  report(
    'steps in its printed order',
    of(({ failures }) => failures[0]?.order.length ?? 0),
    { atLeast: 1, atMost: 12 },
  );
  for (const [what, time] of [
    ['a run', ({ each, runs }) => timeOf(each.slice(0, runs))],
    ["a search's first run", ({ each }) => each[0].time],
  ]) {
    const detail = `${short(of(time))} ms and ${short(of(({ plain }) => plain))} ms`;
    report(
      `time of ${what}, against no conductor`,
      of((one) => time(one) / one.plain),
      { atMost: 10 },
      detail,
    );
  }
}

async function clearRepair(race) {
  const of = await rounds(3, () => search(race));
  const runs = of(({ runs, complete, failures }) => (complete && failures.length === 0 ? runs : Infinity));
  report('runs to clear the repair', runs, { atMost: 80 });
  const [waiting, free] = [true, false].map(
    (waits) => (one) => timeOf(one.each.filter(({ trace }) => hadLockWait(trace) === waits)),
  );
  const detail = `${short(of(waiting))} ms and ${short(of(free))} ms`;
  report(
    'time of a run with a lock wait, against one without',
    of((one) => waiting(one) / free(one)),
    { atMost: 2 },
    detail,
  );
}

/** What this process and the service keep at the end of a search's fourth run, beyond what they keep after it. */
async function heapOfSearch(race, url) {
  const heap = async () => {
    const service = await (await fetch(`${url}/heap`)).json();
    global.gc();
    return service + process.memoryUsage().heapUsed;
  };
  let [runs, during] = [0];
  const check = async () => void (++runs === FEW_RUNS && (during = await heap()));
  await search({ ...race, check }, { maxRuns: FEW_RUNS });
  return during - (await heap());
}

async function grow(few, many, url) {
  async function costOf(race) {
    const { each } = await search(race, { maxRuns: FEW_RUNS });
    const steps = each[0].trace.length;
    return { time: timeOf(each) / steps, heap: (await heapOfSearch(race, url)) / steps };
  }
  const of = await rounds(5, async () => ({ few: await costOf(few), many: await costOf(many) }));
  for (const [what, unit] of Object.entries({ time: 'ms', heap: 'bytes' })) {
    const [long, brief] = [of(({ many }) => many[what]), of(({ few }) => few[what])];
    const detail = `${short(long)} ${unit} and ${short(brief)} ${unit}`;
    report(`${what} a step with 130 queries, against 13`, long / brief, { atLeast: 0, atMost: 1.25 }, detail);
  }
}

/** A search that is cut short on purpose says so on standard error. */
async function quietly(work) {
  const { write } = process.stderr;
  process.stderr.write = (text, ...rest) => /used up maxRuns/.test(text) || write.call(process.stderr, text, ...rest);
  await work().finally(() => (process.stderr.write = write));
}

withPostgres(async (connectionString) => {
  const db = new pg.Client(connectionString);
  await db.connect();
  await db.query(SCHEMA);
  const service = fork(require.resolve('./lib/checkout'), [connectionString]);
  const ended = once(service, 'exit');
  try {
    const [url] = await once(service, 'message');
    const [racy, repaired] = [raceOn(url, db), raceOn(url, db, 'lock=1')];
    await clearRepair(repaired);
    await findRace(racy);
    await quietly(() => grow(repaired, raceOn(url, db, `lock=1&reads=${MANY_READS}`), url));
  } finally {
    service.kill();
    await Promise.all([ended, db.end()]);
  }
});

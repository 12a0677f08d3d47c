// The demo's lost update as a scenario: how sure it is on a busy machine, and how fast beside the 750 ms header.
const { once } = require('node:events');
const { availableParallelism } = require('node:os');
const { Worker } = require('node:worker_threads');
const { scenario } = require('express-api-monkey/testing');
const { withDemo } = require('./lib/demo');
const { inTurn, median, report, short, timed } = require('./lib/figures');

const RUNS = 500;
const order = ['A: PUT /event/:id', 'B: PUT /event/:id', 'B: PUT /job/:id', 'A: PUT /job/:id'];

withDemo(async ({ race, isLost, writes }) => {
  const byScenario = (id) => scenario({ ...race, setup: () => id, order });
  const byHeader = async (id) => {
    const a = race.actors.A({ monkey_PUT_job: '750/none' }, id);
    await once(writes, 'write');
    await Promise.all([a, race.actors.B({}, id)]);
  };
  /** To make the event and to read it back is the same work either way, and is not timed. */
  const play = async (way) => {
    const id = await race.setup();
    return { time: await timed(() => way(id)), isLost: await isLost(id) };
  };

  const spin = 'for (const end = Date.now() + 300_000; Date.now() < end; );';
  const spinners = Array.from({ length: availableParallelism() }, () => new Worker(spin, { eval: true }));
  let lost = 0;
  try {
    for (let run = 0; run < RUNS; run++) lost += (await play(byScenario)).isLost;
  } finally {
    await Promise.all(spinners.map((worker) => worker.terminate()));
  }
  report(`lost updates in ${RUNS} runs, with every core busy`, lost, { atLeast: RUNS });

  const samples = await inTurn(21, { scenario: () => play(byScenario), header: () => play(byHeader) });
  const [ours, header] = [samples.scenario, samples.header].map((plays) => median(plays.map(({ time }) => time)));
  report(
    'time, against the header version',
    ours / header,
    { atMost: 1 / 20 },
    `${short(ours)} ms and ${short(header)} ms`,
  );
});

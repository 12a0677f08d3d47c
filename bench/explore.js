// What the explorer adds to a run: three actors on the demo, against the same requests with no conductor.
const { explore } = require('express-api-monkey/testing');
const { withDemo } = require('./lib/demo');
const { report, short, timed } = require('./lib/figures');

withDemo(async ({ race }) => {
  const actors = { ...race.actors, C: race.actors.A };
  const plain = async (count) => {
    for (let run = 0; run < count; run++) {
      const id = await race.setup();
      await Promise.all(Object.values(actors).map((actor) => actor({}, id)));
    }
  };
  await plain(500);

  let runs;
  const before = await timed(() => plain(500));
  // The whole search is timed, with its first waits for silence.
  const searching = await timed(async () => ({ runs } = await explore({ ...race, actors, maxRuns: 2000 })));
  const after = await timed(() => plain(500));
  const [ours, bare] = [searching / runs, (before + after) / 1000];
  report(
    'time of a run, against no conductor',
    ours / bare,
    { atMost: 5 },
    `${short(ours)} ms and ${short(bare)} ms, over ${runs} runs`,
  );
});

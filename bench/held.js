// Many requests in a delay at once: what each costs in memory, and how late it goes on.
const { once } = require('node:events');
const net = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');
const { inTurn, median, report, short } = require('./lib/figures');
const { withServers } = require('./lib/servers');

const BATCH = 50;
const BURST = 5;
/** Requests a millisecond. */
const RATE = 2.5;
/** Milliseconds for which all are held at once, and the heap is measured. */
const OVERLAP = 2000;

/** Resolves to `undefined` if the first request went on before the heap was measured. */
function tryToHold(name, count, delay) {
  const request = `GET /value HTTP/1.1\r\nHost: a\r\nmonkey_GET_value: ${delay}/none\r\nConnection: close\r\n\r\n`;
  return withServers([name], async ({ url, ask }) => {
    const connect = () => net.connect(new URL(url).port, '127.0.0.1');
    const warmUp = () =>
      fetch(`${url}/value`, { headers: { monkey_GET_value: '1/none' } }).then((answer) => answer.text());
    for (let round = 0; round < 40; round++) await Promise.all(Array.from({ length: BATCH }, warmUp));
    const before = await ask('memory');
    const expected = (await ask('arrivals')) + count;

    const sockets = [];
    while (sockets.length < count) {
      const batch = Array.from({ length: BATCH }, connect);
      await Promise.all(batch.map((socket) => once(socket, 'connect')));
      sockets.push(...batch);
    }
    // A few at a time, so that lateness shows the timers and not a queue of responses.
    const start = performance.now();
    const answers = [];
    for (const socket of sockets) {
      socket.write(request);
      answers.push(socket.toArray().then((chunks) => parseFloat(chunks.join('').split('\r\n\r\n')[1]) - delay));
      if (answers.length % BURST === 0) await sleep(start + answers.length / RATE - performance.now());
    }
    while ((await ask('arrivals')) < expected && performance.now() - start < delay) await sleep(50);
    const during = await ask('memory');
    const wereAllHeld = performance.now() - start < delay;
    const lateness = (await Promise.all(answers)).filter(Number.isFinite).sort((a, b) => a - b);
    if (!wereAllHeld) return undefined;
    const bytes = (during.heapUsed - before.heapUsed) / count;
    return {
      bytes,
      answered: lateness.length,
      early: lateness.filter((ms) => ms < 0).length,
      late: median(lateness),
      latest: lateness[Math.floor(count * 0.99)],
    };
  });
}

/** A slow machine needs a longer delay to have all requests in it at once. */
async function hold(name, count) {
  const delay = count / RATE + OVERLAP;
  const result = (await tryToHold(name, count, delay)) ?? (await tryToHold(name, count, delay * 4));
  if (!result) throw new Error('the requests were not all held at once');
  return result;
}

async function main() {
  const samples = await inTurn(3, {
    ours: () => hold('held by us', 10_000),
    theirs: () => hold('held by api-monkey', 10_000),
  });
  samples.few = [await hold('held by us', 1000)];
  const [ours, theirs, few] = Object.values(samples).map((runs) => (field) => median(runs.map((run) => run[field])));
  report('answered, of 10,000', Math.min(...samples.ours.map((run) => run.answered)), { atLeast: 10_000 });
  report('early', Math.max(...samples.ours.map((run) => run.early)), { atMost: 0 }, `api-monkey: ${theirs('early')}`);
  const both = (field, unit) => `${short(ours(field))} ${unit} and ${short(theirs(field))} ${unit}`;
  report(
    'heap a request, against api-monkey',
    ours('bytes') / theirs('bytes'),
    { atMost: 1.15 },
    both('bytes', 'bytes'),
  );
  report(
    "median lateness, in ms over api-monkey's",
    ours('late') - theirs('late'),
    { atMost: 1 },
    `${both('late', 'ms')}; at the 99th percentile ${both('latest', 'ms')}`,
  );
  report('heap a request, at 10,000 against 1,000', ours('bytes') / few('bytes'), { atMost: 1.1 });
  report(
    'lateness, at 10,000 against 1,000',
    ours('late') / few('late'),
    { atMost: 10 },
    `${short(few('late'))} ms at 1,000`,
  );
}

main();

// Express with the middleware and no rule, against bare Express. A second bare Express shows the noise.
const { median, report, short } = require('./lib/figures');
const { rates, ratio } = require('./lib/load');
const { withServers } = require('./lib/servers');

const SERVERS = ['express', 'express', 'express with us', 'express with forward'];
const [SETS, ROUNDS, SECONDS] = [5, 8, 0.25];
/** So few sets may agree by chance, and show less noise than there is. */
const LEAST_NOISE = 0.1;

/** A machine's speed drifts, so rounds are short, and each rate is set against bare Express's in the same round. */
async function measure(...servers) {
  const [bare, ...others] = await rates(servers, ROUNDS, SECONDS);
  const [twin, plain, forwarding] = others.map((other) => ratio(other, bare));
  return { rate: bare.median, twin, plain, forwarding };
}

async function main() {
  // Two processes with the same code differ in speed for as long as they live, so each set has new ones.
  const sets = [];
  while (sets.length < SETS) sets.push(await withServers(SERVERS, measure));
  const middle = (field) => median(sets.map((set) => set[field]));
  const noise = 2 * Math.sqrt(sets.reduce((sum, { twin }) => sum + (twin - 1) ** 2, 0) / SETS);
  console.log(
    `       bare Express: ${short(middle('rate'))} a second, with noise of ±${short(noise * 100)}% (two standard deviations)`,
  );
  const atLeast = 1 - Math.max(noise, LEAST_NOISE);
  report('requests a second, forward off, against bare', middle('plain'), { atLeast });
  report('requests a second, forward on, against bare', middle('forwarding'), { atLeast });
}

main();

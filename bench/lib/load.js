const autocannon = require('autocannon');
const { inTurn, median } = require('./figures');

const SECONDS = 2;

/** Requests a second over 32 keep-alive connections. Any failed request spoils the measurement. */
async function rate(url, duration, request) {
  const result = await autocannon({ url: `${url}/value`, connections: 32, duration, sampleInt: 50, ...request });
  if (result.non2xx > 0 || result.timeouts > 0) throw new Error(`requests to ${url} failed`);
  // `result.duration` is rounded to 10 ms, which shows in a short round.
  return (result['2xx'] * 1000) / (result.finish - result.start);
}

/** Warms the servers up, measures them in turn, and returns each one's median rate and its samples. */
async function rates(servers, rounds = 5, seconds = SECONDS, request = {}) {
  for (const { url } of servers) await rate(url, SECONDS, request);
  const samples = await inTurn(rounds, { ...servers.map((server) => () => rate(server.url, seconds, request)) });
  return Object.values(samples).map((values) => ({ median: median(values), values }));
}

/** The median of the rounds' ratios. A machine's speed drifts, but little within one short round. */
function ratio(ours, theirs) {
  return median(ours.values.map((value, round) => value / theirs.values[round]));
}

module.exports = { rates, ratio };

const autocannon = require('autocannon');
const { inTurn, median } = require('./figures');

const SECONDS = 2;

/** Requests a second over 32 keep-alive connections. Any failed request spoils the measurement. */
async function rate(url, duration = SECONDS) {
  const result = await autocannon({ url: `${url}/value`, connections: 32, duration, sampleInt: 50 });
  if (result.non2xx > 0 || result.timeouts > 0) throw new Error(`requests to ${url} failed`);
  // `result.duration` is rounded to 10 ms, which shows in a short round.
  return (result['2xx'] * 1000) / (result.finish - result.start);
}

/** Warms the servers up, measures them in turn, and returns each one's median rate and its samples. */
async function rates(servers, rounds = 5, seconds = SECONDS) {
  for (const { url } of servers) await rate(url);
  const samples = await inTurn(rounds, { ...servers.map((server) => () => rate(server.url, seconds)) });
  return Object.values(samples).map((values) => ({ median: median(values), values }));
}

module.exports = { rates };

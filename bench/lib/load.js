const autocannon = require('autocannon');
const { inTurn, median } = require('./figures');

const SECONDS = 2;

/** Requests a second over 32 keep-alive connections. Any failed request spoils the measurement. */
async function rate(url, duration = SECONDS) {
  const result = await autocannon({ url: `${url}/value`, connections: 32, duration });
  if (result.non2xx > 0 || result.timeouts > 0) throw new Error(`requests to ${url} failed`);
  return result['2xx'] / result.duration;
}

/** Warms the servers up, measures them in turn, and returns each one's median rate and its samples. */
async function rates(servers, rounds = 5) {
  for (const { url } of servers) await rate(url);
  const samples = await inTurn(rounds, { ...servers.map((server) => () => rate(server.url)) });
  return Object.values(samples).map((values) => ({ median: median(values), values }));
}

module.exports = { rates };

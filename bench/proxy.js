const http = require('node:http');
const { once } = require('node:events');
const { pipeline } = require('node:stream/promises');
const { report, short } = require('./lib/figures');
const { rates, ratio } = require('./lib/load');
const { withServers } = require('./lib/servers');

const MEGABYTE = Buffer.alloc(1 << 20);

const REQUESTS = {
  GETs: {},
  POSTs: { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"value":5}' },
  'GETs with a rule for another route': { headers: { 'x-monkey': 'PUT /job/:id 750/none' } },
};

async function speed(servers) {
  for (const [kind, request] of Object.entries(REQUESTS)) {
    const [ours, peer, direct] = await rates(servers, 9, 0.4, request);
    const share = `${Math.round(100 * ratio(ours, direct))}% of a direct connection's ${short(direct.median)}`;
    report(
      `${kind}, against http-proxy-middleware with a keep-alive agent`,
      ratio(ours, peer),
      { atLeast: 1 },
      `${short(ours.median)} and ${short(peer.median)} a second; ${share}`,
    );
  }
}

/** Sends a body up and reads it back. Returns the proxy's peak memory so far. */
async function echo({ url, ask }, megabytes) {
  const call = http.request(url, { method: 'POST', agent: false });
  let received = 0;
  const reading = once(call, 'response').then(([answer]) =>
    once(
      answer.on('data', (chunk) => (received += chunk.length)),
      'end',
    ),
  );
  await Promise.all([pipeline(Array(megabytes).fill(MEGABYTE), call), reading]);
  if (received !== megabytes * MEGABYTE.length) throw new Error(`only ${received} bytes came back`);
  return (await ask('peak')) / 1e6;
}

async function memory(proxy) {
  const [small, large] = [await echo(proxy, 128), await echo(proxy, 1024)];
  report(
    'peak memory, 1 GB each way against 128 MB',
    large / small,
    { atMost: 1.25 },
    `${short(large)} MB and ${short(small)} MB`,
  );
}

withServers(['bare', 'echo'], async (bare, echoing) => {
  await withServers(['our proxy', 'tuned http-proxy-middleware'], (...proxies) => speed([...proxies, bare]), bare.url);
  await withServers(['our proxy'], memory, echoing.url);
});

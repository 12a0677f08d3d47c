const http = require('node:http');
const { once } = require('node:events');
const { pipeline } = require('node:stream/promises');
const { report, short } = require('./lib/figures');
const { rates } = require('./lib/load');
const { withServers } = require('./lib/servers');

const MEGABYTE = Buffer.alloc(1 << 20);

async function speed(...proxies) {
  const [ours, plain, mockttp] = (await rates(proxies)).map(({ median }) => median);
  report(
    'requests a second, against http-proxy-middleware',
    ours / plain,
    { atLeast: 1.5 },
    `${short(ours)} and ${short(plain)}`,
  );
  report('requests a second, against mockttp', ours / mockttp, { atLeast: 2 }, `${short(ours)} and ${short(mockttp)}`);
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
  await withServers(['our proxy', 'http-proxy-middleware', 'mockttp proxy'], speed, bare.url);
  await withServers(['our proxy'], memory, echoing.url);
});

const { report, short } = require('./lib/figures');
const { rates, ratio } = require('./lib/load');
const { withServers } = require('./lib/servers');

withServers(['our stub', 'bare', 'mockttp stub'], async (...servers) => {
  const [ours, bare, mockttp] = await rates(servers, 9, 0.4);
  for (const [name, peer, atLeast] of [
    ['a bare http server', bare, 0.6],
    ['mockttp', mockttp, 1],
  ]) {
    report(
      `requests a second, against ${name}`,
      ratio(ours, peer),
      { atLeast },
      `${short(ours.median)} and ${short(peer.median)}`,
    );
  }
});

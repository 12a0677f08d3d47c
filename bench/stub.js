const { report, short } = require('./lib/figures');
const { rates } = require('./lib/load');
const { withServers } = require('./lib/servers');

withServers(['our stub', 'bare', 'mockttp stub'], async (...servers) => {
  const [ours, bare, mockttp] = (await rates(servers)).map(({ median }) => median);
  report(
    'requests a second, against a bare http server',
    ours / bare,
    { atLeast: 0.6 },
    `${short(ours)} and ${short(bare)}`,
  );
  report('requests a second, against mockttp', ours / mockttp, { atLeast: 1 }, `${short(ours)} and ${short(mockttp)}`);
});

// Express with the middleware and no rule, against bare Express. A second bare Express shows the noise.
const { report, short } = require('./lib/figures');
const { rates } = require('./lib/load');
const { withServers } = require('./lib/servers');

withServers(['express', 'express', 'express with us', 'express with forward'], async (...servers) => {
  const [bare, twin, plain, forwarding] = await rates(servers, 8);
  const samples = [...bare.values, ...twin.values];
  const mean = samples.reduce((sum, value) => sum + value) / samples.length;
  const noise =
    (2 * Math.sqrt(samples.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (samples.length - 1))) / mean;
  console.log(
    `       bare Express: ${short(mean)} a second, with noise of ±${short(noise * 100)}% (two standard deviations)`,
  );
  report('requests a second, forward off, against bare', plain.median / mean, { atLeast: 1 - noise });
  report('requests a second, forward on, against bare', forwarding.median / mean, { atLeast: 1 - noise });
});

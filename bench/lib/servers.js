// Every server that a benchmark measures. Run as a child process, this file starts the one that it is asked for.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const http = require('node:http');

const BODY = { value: 4 };
const BACKLOG = 16_384;

async function listen(handler) {
  const server = http.createServer({ requestTimeout: 0, keepAliveTimeout: 0 }, handler);
  await once(server.listen(0, '127.0.0.1', BACKLOG), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

function express(...middleware) {
  const app = require('express')();
  for (const one of middleware) app.use(one);
  return listen(app.use((req, res) => res.json(BODY)));
}

async function mockttp(addRule) {
  // mockttp listens on every address, and has no option for it.
  const { listen } = require('node:net').Server.prototype;
  require('node:net').Server.prototype.listen = function (port) {
    return listen.call(this, port, '127.0.0.1');
  };
  // It logs each connection that the load generator drops at its end.
  console.error = () => {};
  const server = require('mockttp').getLocal({ recordTraffic: false });
  await server.start(0);
  await addRule(server);
  return `http://127.0.0.1:${server.port}`;
}

const ours = (options) => require('express-api-monkey')(options);
let arrivals = 0;
const stamp = (req, res, next) => (arrivals++, (req.arrived = performance.now()), next());
const tellWait = (req, res) => res.end(String(performance.now() - req.arrived));

const SERVERS = {
  bare: () =>
    listen((req, res) => res.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(BODY))),
  echo: () => listen((req, res) => req.pipe(res)),
  express: () => express(),
  'express with us': () => express(ours()),
  'express with forward': () => express(ours({ forward: true })),
  'held by us': () => express(stamp, ours(), tellWait),
  'held by api-monkey': () => express(stamp, require('api-monkey')(), tellWait),
  soaked: () => express(ours({ forward: true, maxActive: 500 })),
  'our proxy': async (target) => (await require('express-api-monkey/proxy').startProxy({ target })).url,
  'tuned http-proxy-middleware'(target) {
    const agent = new http.Agent({ keepAlive: true });
    return listen(require('http-proxy-middleware').createProxyMiddleware({ target, agent }));
  },
  'mockttp stub': () => mockttp((server) => server.forGet('/value').always().thenJson(200, BODY)),
  async 'our stub'() {
    const backend = new (require('express-api-monkey/stub'))();
    backend.stub.persist().get('/value').reply(200, BODY);
    await backend.start();
    return backend.url;
  },
};

/** Starts a server in a process of its own, which ends with this one. */
async function start(name, target = '') {
  const child = fork(__filename, [name, target], { execArgv: ['--expose-gc', '--no-deprecation'] });
  const [url] = await once(child, 'message');
  const ask = async (question) => (child.send(question), (await once(child, 'message'))[0]);
  return { url, ask, stop: () => (child.disconnect(), once(child, 'exit')) };
}

async function withServers(names, use, target) {
  const servers = await Promise.all(names.map((name) => start(name, target)));
  try {
    return await use(...servers);
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
  }
}

if (require.main === module) {
  const timers = new Set();
  const ANSWERS = {
    memory: () => (globalThis.gc(), globalThis.gc(), process.memoryUsage()),
    arrivals: () => arrivals,
    peak: () => process.resourceUsage().maxRSS * 1024,
    sockets: () => process.getActiveResourcesInfo().filter((type) => type === 'TCPSocketWrap').length,
    // A delay's timer does not keep the process alive, so only a hook can see it.
    'watch timers'() {
      const init = (id, type, _cause, timer) => type === 'Timeout' && timer._idleTimeout > 1000 && timers.add(id);
      require('node:async_hooks')
        .createHook({ init, destroy: (id) => timers.delete(id) })
        .enable();
      return true;
    },
    timers: () => timers.size,
  };
  process.on('disconnect', () => process.exit()).on('message', (question) => process.send(ANSWERS[question]()));
  SERVERS[process.argv[2]](process.argv[3]).then((url) => process.send(url));
}

module.exports = { withServers };

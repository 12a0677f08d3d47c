// Tells which steps a piece of work makes in a request.
const http = require('node:http');
const { once } = require('node:events');
const { scenario } = require('express-api-monkey/testing');

exports.stepsOf = async function stepsOf(middleware, work) {
  const server = http.createServer((req, res) => middleware(req, res, () => work().then(() => res.end())));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const A = (headers) => fetch(`http://127.0.0.1:${server.address().port}`, { headers });
  const { trace } = await scenario({ actors: { A }, timeout: 60_000 }).finally(() =>
    server.close().closeAllConnections(),
  );
  return trace.filter(({ store }) => store).map(({ store, command, target }) => `${store} ${command} ${target}`);
};

/** Sets a key on a connection of its own, given the module of either driver. */
exports.setWith = async function setWith(driver, key) {
  const url = process.env.REDIS_URL;
  const client = driver.Cluster ? new driver.default(url) : await driver.createClient({ url }).connect();
  // Until it is connected, ioredis hands a command to its own hooks twice.
  await client.info();
  await client.set(key, '1');
  await client.quit();
};

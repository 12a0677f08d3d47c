import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import express from 'express';
import { apiMonkey } from 'express-api-monkey';
import { afterTest } from './cleanup';

/** Listens on a free loopback port until the test ends. Returns the origin. */
export async function listen(server, protocol = 'http') {
  const sockets = new Set<net.Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => {
    sockets.forEach((socket) => socket.destroy());
    return new Promise((resolve) => server.close(resolve));
  });
  return `${protocol}://127.0.0.1:${server.address().port}`;
}

export function serve(handler) {
  // No idle connection is closed under a client that is about to reuse it, however slow the machine.
  return listen(http.createServer({ keepAliveTimeout: 0 }, handler));
}

/** An Express service behind the middleware. By default every route answers `ok`. */
export function service(options = {}, addRoutes = (app) => void app.use((req, res) => res.send('ok'))) {
  const app = express();
  app.use(apiMonkey(options));
  addRoutes(app);
  return serve(app);
}

/** A server that keeps the headers of each request. */
export async function recorder(respond = (req, res) => void res.end('ok')) {
  const seen = [];
  const url = await serve((req, res) => {
    seen.push({ ...req.headers, url: req.url });
    respond(req, res);
  });
  return { url, seen };
}

const PORTS_EACH = 600;
const FIRST_PORT = 11_000 + (Number(process.env.JEST_WORKER_ID ?? 0) % 32) * PORTS_EACH;
let portsTaken = randomInt(PORTS_EACH);

/**
 * A loopback port that nothing listens on, and that no parallel test gets: it is below those that the system hands out,
 * and each of Jest's workers has a range of its own.
 */
export async function freePort() {
  for (;;) {
    const [server, port] = [net.createServer(), FIRST_PORT + (portsTaken++ % PORTS_EACH)];
    const isFree = await once(server.listen(port, '127.0.0.1'), 'listening').then(
      () => true,
      (error) => (error.code === 'EADDRINUSE' ? false : Promise.reject(error)),
    );
    if (!isFree) continue;
    await new Promise((resolve) => server.close(resolve));
    return port;
  }
}

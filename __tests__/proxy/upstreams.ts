import net from 'node:net';
import { startProxy } from 'express-api-monkey/proxy';
import { afterTest } from '../helpers/cleanup';
import { listen, serve } from '../helpers/servers';

export async function proxyTo(target, options = {}) {
  const proxy = await startProxy({ target: await target, ...options });
  afterTest(() => proxy.close());
  return proxy.url;
}

/** An upstream that speaks raw bytes. `respond(socket, nth)` is called for each request on a connection. */
export function rawUpstream(respond) {
  return listen(
    net.createServer((socket) => {
      let count = 0;
      socket
        .on('error', () => {})
        .on('data', (text) => / HTTP\/1.1\r\n/.test(String(text)) && respond(socket, ++count, String(text)));
    }),
  );
}

export const echo = () => serve((req, res) => req.pipe(res));
export const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';

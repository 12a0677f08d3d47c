import { once } from 'node:events';
import type { Server, ServerOptions } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { urlHost } from '../support/hosts';
import { ownServers } from '../support/own-servers';
import { messageOf } from '../support/text';

/** Bytes. Node's default of 16 KB would refuse heads that the real server takes: Go's allows this much. */
export const LARGEST_HEAD = 1 << 20;

/** Node's own limits would end a request that a rule holds, and close an idle connection just as a client reuses it. */
export const PATIENT_SERVER: ServerOptions = {
  requestTimeout: 0,
  keepAliveTimeout: 120_000,
  maxHeaderSize: LARGEST_HEAD,
};

const REACHED_AT: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

export interface Listener {
  url: string;
  port: number;
  /** Ends every connection, with or without a request in flight. */
  close(): Promise<void>;
}

/** Rejects with an error that names `what` and the address, and has the system's `code`. */
export async function listen(what: string, server: Server, port: number, host: string): Promise<Listener> {
  ownServers().add(server);
  const sockets = new Set<Socket>();
  server.on('connection', (socket: Socket) => sockets.add(socket.once('close', () => sockets.delete(socket))));
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    const reason = code === 'EADDRINUSE' ? 'the port is in use (EADDRINUSE)' : messageOf(cause);
    throw Object.assign(new Error(`${what} cannot listen on ${urlHost(host)}:${port}: ${reason}`, { cause }), { code });
  }
  const bound = (server.address() as AddressInfo).port;
  const close = (): Promise<void> =>
    new Promise((resolve) => {
      server.close(() => resolve());
      for (const socket of sockets) socket.destroy();
    });
  return { url: `http://${urlHost(REACHED_AT[host] ?? host)}:${bound}`, port: bound, close };
}

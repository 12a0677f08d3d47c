// The server that services report to. Runs that use the same address share one.
import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { LINK_PATH, LINK_PROTOCOL, LINK_VERSION, VERSION_HEADER } from '../../link/messages';
import { urlHost } from '../../support/hosts';
import { ownServers } from '../../support/own-servers';
import { messageOf } from '../../support/text';
import type { ConductorOptions } from '../race';
import { type RunRegistry, ServiceLink } from './service-link';

/** A place to hold runs, from `openConductor` until `close`. */
export interface ConductorHandle {
  url: string;
  runs: RunRegistry;
  /** The timers of the actors that have been seen cleared. */
  timeouts: Set<string>;
  close(): Promise<void>;
}

class Conductor {
  readonly runs: RunRegistry = { current: new Map(), past: new Map(), journals: new Set() };
  readonly listening: Promise<number>;
  users = 0;
  private readonly links = new Set<ServiceLink>();
  private readonly server = http.createServer((_req, res) => res.writeHead(404, { connection: 'close' }).end());

  constructor(host: string, port: number) {
    ownServers().add(this.server);
    this.server.on('upgrade', (req: http.IncomingMessage, socket: Socket) => {
      if (req.url !== LINK_PATH || req.headers.upgrade !== LINK_PROTOCOL) return void socket.destroy();
      const link = new ServiceLink(socket, this.runs, Number(req.headers[VERSION_HEADER]) >= LINK_VERSION);
      this.links.add(link);
      socket.on('close', () => this.links.delete(link));
    });
    this.listening = once(this.server.listen(port, host), 'listening').then(
      () => (this.server.address() as AddressInfo).port,
    );
  }

  async close(): Promise<void> {
    this.server.close().closeAllConnections();
    await Promise.all([...this.links].map((link) => link.close()));
  }
}

const conductors = new Map<string, Conductor>();

export async function openConductor({
  host = '127.0.0.1',
  port = 0,
  url,
}: ConductorOptions = {}): Promise<ConductorHandle> {
  const address = `${urlHost(host)}:${port}`;
  const conductor = conductors.get(address) ?? new Conductor(host, port);
  conductors.set(address, conductor);
  conductor.users++;
  const close = async (): Promise<void> => {
    if (--conductor.users > 0) return;
    conductors.delete(address);
    await conductor.close();
  };
  try {
    const bound = await conductor.listening;
    return {
      url: new URL(url ?? `http://${urlHost(host)}:${bound}`).origin,
      runs: conductor.runs,
      timeouts: new Set(),
      close,
    };
  } catch (error) {
    await close();
    throw new Error(`the conductor cannot listen on ${address}: ${messageOf(error)}`, { cause: error });
  }
}

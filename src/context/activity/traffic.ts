// What one request or actor has written to sockets, and which of them have yet to answer.
import type { Socket } from 'node:net';
import { urlHost } from '../../support/hosts';
import { callers } from '../call-site';
import { driverFolders } from '../driver-folders';
import type { Load, Note } from './types';

/** `call`: HTTP with the run's headers. `driver`: a hooked driver's own doing, such as its handshake. */
type Purpose = 'call' | 'driver' | 'other';

const awaited = new WeakSet<Socket>();
const purposes = new WeakMap<Socket, Purpose>();

export function addressOf(socket: Socket): string {
  const name: unknown = Reflect.get(socket, '_host');
  const host = typeof name === 'string' ? name : socket.remoteAddress;
  return host && socket.remotePort ? `${urlHost(host)}:${socket.remotePort}` : 'a Unix socket or a pipe';
}

function isDrivers(): boolean {
  const folders = [...driverFolders()];
  return folders.length > 0 && callers(20).some(({ file }) => folders.some((folder) => file.startsWith(folder)));
}

function whenConnected(socket: Socket, action: () => void): void {
  if (!socket.connecting) action();
  else if (!awaited.has(socket)) awaited.add(socket.once('connect', action));
}

export class Traffic {
  /** For each socket that owes an answer, how much it had read when it was asked. */
  private readonly asked = new Map<Socket, number>();

  constructor(private readonly note: (note: Note) => void) {}

  /** The head of a request that has this worker's token. */
  addCall(socket: Socket): void {
    purposes.set(socket, 'call');
    this.asked.set(socket, socket.bytesRead);
    whenConnected(socket, () => this.note({ kind: 'call', address: addressOf(socket), port: socket.localPort ?? 0 }));
  }

  addWrite(socket: Socket, isRequestHead: boolean): void {
    const known = purposes.get(socket);
    if (known === 'call' && !isRequestHead) return;
    const purpose = known === 'driver' || isDrivers() ? 'driver' : 'other';
    purposes.set(socket, purpose);
    this.asked.set(socket, socket.bytesRead);
    if (purpose === 'driver') return;
    whenConnected(socket, () => this.note({ kind: 'traffic', address: addressOf(socket) }));
  }

  /** The local ports of the calls that have no answer yet. */
  get calls(): number[] {
    return this.open.filter((socket) => purposes.get(socket) === 'call').map(({ localPort = 0 }) => localPort);
  }

  get load(): Load {
    return this.open.some((socket) => socket.connecting || purposes.get(socket) !== 'call') ? 'unsure' : 'idle';
  }

  private get open(): Socket[] {
    for (const [socket, read] of this.asked)
      if (socket.destroyed || socket.bytesRead !== read) this.asked.delete(socket);
    return [...this.asked.keys()];
  }
}

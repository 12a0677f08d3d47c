// What one request or actor has written to sockets, and which of them have yet to answer.
import type { ClientHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { urlHost } from '../../support/hosts';
import { callers } from '../call-site';
import { driverFolders } from '../driver-folders';
import type { Load, Note } from './types';

/** `call`: HTTP with the run's headers. `driver`: a hooked driver's own doing, such as its handshake. */
type Purpose = 'call' | 'driver' | 'other';

const awaited = new WeakSet<Socket>();
const purposes = new WeakMap<Socket, Purpose>();

function addressOf(socket: Socket): string {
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

function streamOf(handle: object): ClientHttp2Stream | undefined {
  const owner = Object.getOwnPropertySymbols(handle).find(({ description }) => description === 'owner_symbol');
  return owner && (Reflect.get(handle, owner) as ClientHttp2Stream | undefined);
}

export class Traffic {
  /** The open streams of HTTP/2, each with its local port if it is a call. */
  private readonly streams = new Map<ClientHttp2Stream, number | undefined>();
  /** For each socket that owes an answer, how much it had read when it was asked. */
  private readonly asked = new Map<Socket, number>();

  constructor(private readonly note: (note: Note) => void) {}

  /** The head of a request that has this worker's token. */
  addCall(socket: Socket): void {
    purposes.set(socket, 'call');
    this.asked.set(socket, socket.bytesRead);
    whenConnected(socket, () => this.note({ kind: 'call', address: addressOf(socket), port: socket.localPort ?? 0 }));
  }

  addWrite(socket: Socket, isRequestHead: boolean, hasStores: boolean): void {
    const known = purposes.get(socket);
    if (known === 'call' && !isRequestHead) return;
    // With no `stores`, as in an actor's own code, a hooked driver sends queries that are no steps.
    const purpose = hasStores && (known === 'driver' || isDrivers()) ? 'driver' : 'other';
    purposes.set(socket, purpose);
    this.asked.set(socket, socket.bytesRead);
    if (purpose === 'driver') return;
    whenConnected(socket, () => this.note({ kind: 'traffic', address: addressOf(socket) }));
  }

  /** HTTP/2 writes to its socket from native code, so it is seen by the handles of its streams. */
  addStream(handle: object, token: string): void {
    const stream = streamOf(handle);
    const socket = stream?.session?.socket;
    // A server's stream has sent nothing yet.
    if (!stream?.sentHeaders || !socket) return;
    const [address, port = 0] = [addressOf(socket), socket.localPort];
    const isCall = Object.values(stream.sentHeaders).some((value) => String(value).includes(token));
    this.note(isCall ? { kind: 'call', address, port } : { kind: 'traffic', address });
    this.streams.set(stream, isCall ? port : undefined);
    if (isCall) stream.once('response', () => this.streams.delete(stream));
    stream.once('close', () => this.streams.delete(stream));
  }

  /** The local ports of the calls that have no answer yet. */
  get calls(): number[] {
    const ports = this.open.filter((socket) => purposes.get(socket) === 'call').map(({ localPort = 0 }) => localPort);
    return [...ports, ...this.streams.values()].filter((port) => port !== undefined);
  }

  get load(): Load {
    if ([...this.streams.values()].includes(undefined)) return 'unsure';
    return this.open.some((socket) => socket.connecting || purposes.get(socket) !== 'call') ? 'unsure' : 'idle';
  }

  private get open(): Socket[] {
    for (const [socket, read] of this.asked)
      if (socket.destroyed || socket.bytesRead !== read) this.asked.delete(socket);
    return [...this.asked.keys()];
  }
}

// The stub speaks no HTTP/2, so such calls can only be refused.
import type { ClientHttp2Stream, connect } from 'node:http2';
import type { Socket } from 'node:net';
import { parseHttpUrl } from '../support/hosts';
import { processWide } from '../support/process-wide';
import { failingSocket, ONLY_HTTP2 } from './connections';
import { bypassHooks, refusalOf } from './routes';
import type { Hook } from './wrapping';

type Method = (...args: unknown[]) => unknown;

const ignore = (): void => undefined;

/** Without TLS, nothing marks a connection as one of HTTP/2. */
const connectHook: ProxyHandler<Method> = {
  apply(original, self, args: unknown[]) {
    const [authority, ...rest] = args;
    const refusal = refusalOf(parseHttpUrl(String(authority)), ONLY_HTTP2);
    if (!refusal) return original.apply(self, args);
    const options = { ...(rest[0] as object), createConnection: () => failingSocket(refusal.error) };
    return original.call(
      self,
      authority,
      options,
      rest.find((arg) => typeof arg === 'function'),
    );
  },
};

function load(): { connect: typeof connect } {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- only the stub pays for loading it
  return require('node:http2') as { connect: typeof connect };
}

/** Node exports neither the class of a client's streams, nor the symbol under which each stores its origin. */
function findStreams(): { prototype: object; key: symbol | undefined } {
  const createConnection = (): Socket => failingSocket(new Error());
  const session = bypassHooks(() => load().connect('http://localhost', { createConnection })).on('error', ignore);
  const stream = session.request().on('error', ignore);
  const key = Object.getOwnPropertySymbols(stream).find(({ description }) => description === 'origin');
  return { prototype: Object.getPrototypeOf(stream) as object, key };
}

/** Clients expect a live stream. Node's next question is whether the session is connecting, and a yes keeps it unsent. */
function refuse(stream: ClientHttp2Stream, error: Error): void {
  const { session = {} } = stream;
  const answerOnce = (): boolean => Reflect.deleteProperty(session, 'connecting');
  Object.defineProperty(session, 'connecting', { get: answerOnce, configurable: true });
  process.nextTick(() => {
    answerOnce();
    stream.destroy(error);
  });
}

/**
 * For a session that was open before. Clients keep its `request` for themselves, so a hook there can be passed by. But
 * each stream stores its origin before it is sent, and a setter sees them all.
 */
export function watchHttp2Streams(isOn: boolean): void {
  const { prototype, key } = processWide('http2-streams', findStreams);
  if (!key) return;
  if (!isOn) return void Reflect.deleteProperty(prototype, key);
  Object.defineProperty(prototype, key, {
    configurable: true,
    set(this: ClientHttp2Stream, value: string) {
      Object.defineProperty(this, key, { value, writable: true, enumerable: true, configurable: true });
      const why = 'this client has an HTTP/2 connection to it. Make the client after the stub has started';
      const refusal = refusalOf(parseHttpUrl(value), why);
      if (refusal) refuse(this, refusal.error);
    },
  });
}

export const http2ConnectHook = (): Hook => ({ owner: load(), key: 'connect', handler: connectHook });

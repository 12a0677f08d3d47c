// Which of this process's calls go to a stub, and which are refused. The hooks are in only while there are any.
import { isRegExp } from 'node:util/types';
import { standIns } from '../../forwarding/outgoing';
import { isLoopback, portOf } from '../../support/hosts';
import { show } from '../../support/text';
import { finds } from '../match/same-data';
import { bridge } from './bridge';
import { installHooks } from './hooks';

export type HostMatcher = string | RegExp | ((host: string) => boolean);

const diverted = new Map<string, URL>();
let allowsHost: ((host: string) => boolean) | undefined;
let removeHooks: (() => void) | undefined;

const hostOf = (url: URL): string => `${url.hostname}:${portOf(url)}`;

function isRefused(url: URL): boolean {
  return allowsHost !== undefined && !isLoopback(url) && !allowsHost(hostOf(url));
}

function refusal(url: URL): Error {
  const message = `Disallowed net connect for "${hostOf(url)}${url.pathname}". Stub.enableNetConnect() allows it`;
  const fields = { name: 'NetConnectNotAllowedError', code: 'ENETUNREACH' };
  // Users of `fetch` look for the code in `cause`.
  return Object.assign(new Error(message, { cause: Object.assign(new Error(message), fields) }), fields);
}

function update(): void {
  if (diverted.size === 0 && !allowsHost) {
    removeHooks?.();
    removeHooks = undefined;
    return;
  }
  removeHooks ??= installHooks(
    (url) => diverted.has(url.origin) || isRefused(url),
    async (call) => {
      const url = new URL(call.request.url);
      const stub = diverted.get(url.origin);
      if (stub) await bridge(call, stub);
      else if (isRefused(url)) call.fail(refusal(url));
    },
  );
}

/** Sends calls for `origin` to `stub`. Returns the undo. */
export function divert({ origin }: URL, stub: URL): () => void {
  if (diverted.has(origin)) throw new Error(`Stub: another stub intercepts ${origin} already. Stop that one first`);
  diverted.set(origin, stub);
  standIns().set(origin, stub);
  update();
  return () => {
    diverted.delete(origin);
    standIns().delete(origin);
    update();
  };
}

/** With no matcher, there is no limit. As in nock, a string is read as a RegExp. */
export function limitNetConnect(matcher: HostMatcher | undefined): void {
  const given = typeof matcher === 'string' ? new RegExp(matcher) : matcher;
  if (given !== undefined && typeof given !== 'function' && !isRegExp(given)) {
    throw new TypeError(`enableNetConnect takes a string, a RegExp or a function, not ${show(matcher)}`);
  }
  allowsHost = isRegExp(given) ? (host) => finds(given, host) : given;
  update();
}

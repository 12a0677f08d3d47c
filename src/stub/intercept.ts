// Which of this process's calls go to a stub, and which are refused.
import { isPromise, isRegExp } from 'node:util/types';
import { divertCalls, refuseCalls } from '../forwarding/hooks';
import { isLoopback, portOf } from '../support/hosts';
import { callSafely } from '../support/log';
import { processWide } from '../support/process-wide';
import { show } from '../support/text';
import { finds } from './match/same-data';

export type HostMatcher = string | RegExp | ((host: string) => boolean);

/** Not process-wide: a stub that an earlier test file has left running must not block this one's. */
const intercepted = new Set<string>();

const hostOf = (url: URL): string => `${url.hostname}:${portOf(url)}`;

function refusal(url: URL): Error {
  const message = `Disallowed net connect for "${hostOf(url)}${url.pathname}". Stub.enableNetConnect() allows it`;
  const fields = { name: 'NetConnectNotAllowedError', code: 'ENETUNREACH' };
  // Users of `fetch` look for the code in `cause`.
  return Object.assign(new Error(message, { cause: Object.assign(new Error(message), fields) }), fields);
}

/** Sends calls for the origin of `url` to `stub`. Returns the undo. */
export function divert(url: URL, stub: URL): () => void {
  const { origin } = url;
  if (intercepted.has(origin)) throw new Error(`Stub: another stub intercepts ${origin} already. Stop that one first`);
  intercepted.add(origin);
  const undo = divertCalls(url, stub);
  return () => {
    intercepted.delete(origin);
    undo();
  };
}

function isAllowed(url: URL, matcher: RegExp | ((host: string) => boolean)): boolean {
  if (isLoopback(url)) return true;
  if (isRegExp(matcher)) return finds(matcher, hostOf(url));
  let allowed = false;
  // It is called from within the clients, where an exception could end the process.
  callSafely('the enableNetConnect function', () => (allowed = matcher(hostOf(url))));
  return Boolean(allowed) && !isPromise(allowed);
}

/** With no matcher, there is no limit. As in nock, a string is read as a RegExp. */
export function limitNetConnect(matcher: HostMatcher | undefined): void {
  const given = typeof matcher === 'string' ? new RegExp(matcher) : matcher;
  if (given !== undefined && typeof given !== 'function' && !isRegExp(given)) {
    throw new TypeError(`enableNetConnect takes a string, a RegExp or a function, not ${show(matcher)}`);
  }
  // The hooks outlive a test file, so the next one must be able to lift the limit.
  const limit = processWide<{ lift?: () => void }>('net-connect', () => ({}));
  limit.lift?.();
  limit.lift = given && refuseCalls((url) => (isAllowed(url, given) ? undefined : refusal(url)));
}

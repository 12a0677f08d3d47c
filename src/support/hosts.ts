import { type Check, isStringList } from './checks';
import { callSafely } from './log';

/** `true`: loopback hosts. A list: those hosts, as `jobs`, `jobs:8080`, `*.svc.local` or an origin. Or a test. */
export type Hosts = boolean | readonly string[] | ((url: URL) => boolean);
export type HostTest = (url: URL) => boolean;

const ENTRY = /^(?:(https?:)\/\/)?(\*\.)?([^\s/:@*?#\\[\]]+|\[[\da-f:.]+\])(?::(\d{1,5}))?\/?$/i;

export function parseUrl(text: string, base?: string | URL): URL | undefined {
  try {
    return new URL(text, base);
  } catch {
    return undefined;
  }
}

export function parseHttpUrl(text: string): URL | undefined {
  const url = parseUrl(text);
  return url?.protocol === 'http:' || url?.protocol === 'https:' ? url : undefined;
}

export const anHttpUrl: Check = [
  'a URL such as http://127.0.0.1:8000',
  (value) => typeof value === 'string' && parseHttpUrl(value) !== undefined,
];

/** A host as it is written in a URL: an IPv6 address gets brackets. */
export function urlHost(host: string): string {
  return host.includes(':') && !host.startsWith('[') ? `[${host}]` : host;
}

/** A URL's host as a socket takes it: an IPv6 address has no brackets. */
export function socketHost(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

export function portOf(url: URL): number {
  return Number(url.port || (url.protocol === 'https:' ? 443 : 80));
}

/** With the port always written, as nock writes an origin. */
export function originOf(url: URL): string {
  return `${url.protocol}//${url.hostname}:${portOf(url)}`;
}

export function isLoopback({ hostname }: URL): boolean {
  return /^(localhost\.?|127(\.\d+){3}|\[::1\]|\[::ffff:7f[\da-f]{2}:[\da-f]+\])$/.test(hostname);
}

function parseEntry(entry: string): HostTest | undefined {
  const [, protocol, anySubdomain, host, port] = ENTRY.exec(entry) ?? [];
  const hostname = host && parseUrl(`http://${host}`)?.hostname;
  if (!hostname || Number(port) > 65535) return undefined;
  return (url) =>
    (anySubdomain ? url.hostname.endsWith(`.${hostname}`) : url.hostname === hostname) &&
    (!protocol || url.protocol === protocol.toLowerCase()) &&
    (port ? portOf(url) === Number(port) : !protocol || url.port === '');
}

export const someHosts: Check = [
  "true, false, a function, or a list of hosts such as ['jobs:8080', '*.svc.local']",
  (value) =>
    typeof value === 'boolean' || typeof value === 'function' || (isStringList(value) && value.every(parseEntry)),
];

export function hostTest(option: string, hosts: Hosts): HostTest {
  if (typeof hosts === 'boolean') return (url) => hosts && isLoopback(url);
  if (typeof hosts === 'function') {
    return (url) => {
      let allowed = false;
      // Only `true` counts: the promise of an async function must not allow every host.
      callSafely(`the ${option} function`, () => (allowed = hosts(new URL(url)) === true));
      return allowed;
    };
  }
  const tests = hosts.map(parseEntry);
  return (url) => tests.some((test) => test?.(url));
}

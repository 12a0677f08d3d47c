// Reads where a call of `http` or `https` goes.
import type { RequestOptions } from 'node:http';
import { parseUrl, urlHost } from '../support/hosts';

/** As Node tells a URL from options: by its fields, since the class differs between realms. */
function isUrl(value: unknown): value is URL {
  const { href, protocol, auth, path } = (value ?? {}) as Record<string, unknown>;
  return Boolean(href && protocol) && auth === undefined && path === undefined;
}

export function destination(
  protocol: string,
  given: string | URL | undefined,
  options: RequestOptions,
): URL | undefined {
  if (options.socketPath) return parseUrl(`${protocol}//localhost`);
  const url = given === undefined ? undefined : parseUrl(String(given));
  const path = options.path ?? (url ? url.pathname + url.search : '/');
  // A call through a forward proxy names its real destination in the path.
  if (/^https?:\/\//i.test(path)) return parseUrl(path);
  if (options.method?.toUpperCase() === 'CONNECT') return undefined;

  const host = urlHost(options.hostname || url?.hostname || options.host || 'localhost');
  const port = options.port || url?.port || options.defaultPort;
  if (/[/@?#\\]/.test(host)) return undefined;
  return parseUrl(`${protocol}//${host}${port ? `:${Number(port)}` : ''}${path.startsWith('/') ? path : '/'}`);
}

interface Call {
  url: string | URL | undefined;
  options: RequestOptions;
  callbacks: unknown[];
  /** Where it goes, if that can be told. */
  target: URL | undefined;
}

/** Reads the arguments of `request` or `get`. */
export function readCall(protocol: string, args: unknown[]): Call {
  const url = typeof args[0] === 'string' || isUrl(args[0]) ? args[0] : undefined;
  const rest = args.slice(url === undefined ? 0 : 1);
  const options = (rest.find((arg) => typeof arg === 'object' && arg !== null) ?? {}) as RequestOptions;
  const callbacks = rest.filter((arg) => typeof arg === 'function');
  return { url, options, callbacks, target: destination(protocol, url, options) };
}

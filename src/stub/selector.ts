// Naming a stub by what it answers, as `nock.removeInterceptor({ hostname, path })` does.
import { isRecord } from '../support/checks';
import { isLoopback, parseUrl, portOf, urlHost } from '../support/hosts';
import { warn } from '../support/log';
import { show } from '../support/text';
import type { Expectation } from './match/expectation';
import { splitPath } from './request';

/** A part of the origin that is left out is taken to be the stub's own. */
export interface StubSelector {
  proto?: string;
  hostname?: string;
  /** May have a port. */
  host?: string;
  port?: number | string;
  /** Default: GET. */
  method?: string;
  /** With any base path. A query counts for nothing. Default: `/`. */
  path?: string | RegExp;
}

function namesOrigin({ proto, host, hostname = host, port }: StubSelector, origin: URL): boolean {
  const [, name = origin.hostname, ownPort] = /^(\[.*\]|[^:]+|.+)(?::(\d+))?$/.exec(hostname ?? '') ?? [];
  const url = parseUrl(`http://${urlHost(name)}`);
  const isHost = url !== undefined && (url.hostname === origin.hostname || (isLoopback(url) && isLoopback(origin)));
  const isProtocol = proto === undefined || `${proto.replace(/:$/, '')}:` === origin.protocol;
  return isHost && isProtocol && Number(port ?? ownPort ?? portOf(origin)) === portOf(origin);
}

export function selects(selector: StubSelector, origin: URL): (stub: Expectation) => boolean {
  // A scope has none of these, and is what a chain that ends in `reply` gives.
  const fields = ['proto', 'hostname', 'host', 'port', 'method', 'path'];
  const isSelector = (value: unknown): boolean => isRecord(value) && fields.some((name) => name in value);
  if (!isSelector(selector)) {
    warn(
      `removeInterceptor takes what get(), post() and the like returned, or { method, path }, not ${show(selector)}`,
    );
    return () => false;
  }
  const { method = 'GET', path = '/' } = selector;
  const wanted = typeof path === 'string' ? splitPath(path)[0] : String(path);
  return (stub) =>
    namesOrigin(selector, origin) && stub.method === method.toUpperCase() && String(stub.path) === wanted;
}

// `http.request`, `https.request` and their `get`, and so every client that is built on them.
import type { ClientRequest, IncomingMessage, RequestOptions } from 'node:http';
import { parseUrl, urlHost } from '../support/hosts';
import { bindEvents, currentContext, type RequestContext } from '../context/request-context';
import { currentForwarding, type Forwarding, outgoingValue } from './outgoing';

export type Requester = (...args: unknown[]) => ClientRequest;
type Pair = [name: string, value: unknown];

/** As Node tells a URL from options: by its fields, since the class differs between realms. */
function isUrl(value: unknown): value is URL {
  const { href, protocol, auth, path } = (value ?? {}) as Record<string, unknown>;
  return Boolean(href && protocol) && auth === undefined && path === undefined;
}

function destination(protocol: string, given: string | URL | undefined, options: RequestOptions): URL | undefined {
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

function pairsOf(headers: unknown): Pair[] {
  if (!Array.isArray(headers)) return Object.entries(headers ?? {});
  if (Array.isArray(headers[0])) return headers as Pair[];
  return headers.flatMap((name, index): Pair[] => (index % 2 === 0 ? [[String(name), headers[index + 1]]] : []));
}

function withOurHeaders(given: unknown, { headers }: Forwarding, allowed: boolean): unknown {
  const pairs = pairsOf(given);
  const result = pairs.filter(([name]) => !Object.hasOwn(headers, name.toLowerCase()));
  for (const [name, ours] of Object.entries(headers)) {
    const own = pairs.filter((pair) => pair[0].toLowerCase() === name).flatMap((pair) => pair[1]);
    const distinct = name === 'baggage' ? own.join(',') : own.at(-1);
    const value = outgoingValue(name, ours, own.length > 0 ? String(distinct) : undefined, allowed);
    if (value !== undefined) result.push([name, value]);
  }
  return Array.isArray(given) ? result.flat() : Object.fromEntries(result);
}

/** Some clients, such as superagent, set their headers after they have made the request. */
function watchLaterHeaders(call: ClientRequest, { headers }: Forwarding, allowed: boolean): void {
  const setHeader = call.setHeader.bind(call);
  call.setHeader = (written, own) => {
    const name = String(written).toLowerCase();
    const ours = Object.hasOwn(headers, name) ? headers[name] : undefined;
    if (ours === undefined) return setHeader(written, own);
    const value = outgoingValue(name, ours, String(own), allowed);
    if (value === undefined) call.removeHeader(written);
    return value === undefined ? call : setHeader(written, value);
  };
}

/** A call made from this call's callbacks belongs to the same request, whoever used the pooled socket before. */
function keepContext(call: ClientRequest, context: RequestContext | undefined): ClientRequest {
  const emit = call.emit.bind(call);
  call.emit = (event: string | symbol, ...args: unknown[]) => {
    if (event === 'response') bindEvents(args[0] as IncomingMessage, context);
    return emit(event, ...args);
  };
  bindEvents(call, context);
  return call;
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

export function hookRequester(original: Requester, protocol: string): Requester {
  return function (this: unknown, ...args) {
    const forwarding = currentForwarding();
    if (!forwarding) return original.apply(this, args);

    const { url, options, callbacks, target } = readCall(protocol, args);
    const allowed = target !== undefined && forwarding.allows(target);

    const call = original.apply(this, [
      ...(url === undefined ? [] : [url]),
      { ...options, headers: withOurHeaders(options.headers, forwarding, allowed) },
      ...callbacks,
    ]);
    watchLaterHeaders(call, forwarding, allowed);
    return keepContext(call, currentContext());
  };
}

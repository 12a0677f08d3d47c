// The last word on the headers of an undici request. undici announces each request that it makes, after its
// interceptors and beside OpenTelemetry, but in another's async context if the call had to queue. So a call carries
// a tag from where it was made to here, and the tag is never sent.
import { randomUUID } from 'node:crypto';
import { BoundedMap } from '../support/bounded-map';
import { parseHttpUrl } from '../support/hosts';
import { processWide } from '../support/process-wide';
import { type Forwarding, type Pair, pairsOf, withOurHeaders } from './outgoing';

export const TAG = 'api-monkey-call';
const MOST_TAGS = 4096;

export interface UndiciRequest {
  origin?: string | URL;
  path?: string;
  method?: string;
  servername?: string | null;
  headers?: unknown;
  addHeader?: (name: string, value: unknown) => unknown;
}

function tags(): BoundedMap<unknown, Forwarding> {
  return processWide('tags', () => new BoundedMap<unknown, Forwarding>(MOST_TAGS));
}

/** Random, since a service may copy a client's headers to its own call. */
export function tagFor(forwarding: Forwarding): string {
  const tag = randomUUID();
  tags().set(tag, forwarding);
  return tag;
}

export function taggedForwarding(headers: Pair[]): Forwarding | undefined {
  return tags().get(headers.find(([name]) => name === TAG)?.[1]);
}

/** A call through a forward proxy names its real destination in the path. */
export function targetOf({ origin, path = '/' }: UndiciRequest): URL | undefined {
  if (/^https?:\/\//i.test(path)) return parseHttpUrl(path);
  const base = parseHttpUrl(String(origin));
  return base && path.startsWith('/') ? parseHttpUrl(base.origin + path) : base;
}

/** undici 5 keeps the headers as the text that it will send. */
function readHeaders({ headers }: UndiciRequest): Pair[] {
  if (typeof headers !== 'string') return pairsOf(headers);
  return [...headers.matchAll(/([^:\r\n]+): (.*)\r\n/g)].map(([, name = '', value]) => [name, value]);
}

function writeHeaders(request: UndiciRequest, pairs: Pair[]): void {
  const isText = typeof request.headers === 'string';
  request.headers = isText ? pairs.map((pair) => `${pair.join(': ')}\r\n`).join('') : pairs.flat();
}

export function onRequestCreated(message: unknown): void {
  const { request } = message as { request: UndiciRequest };
  if (!(request.headers as string | string[] | undefined)?.includes?.(TAG)) return;
  const forwarding = taggedForwarding(readHeaders(request));
  const allowed = forwarding?.allows(targetOf(request)) ?? false;
  const settle = (): void => {
    const pairs = readHeaders(request).filter(([name]) => name !== TAG);
    writeHeaders(request, withOurHeaders(pairs, forwarding?.headers ?? {}, allowed));
  };
  settle();

  // For those who listen after us.
  const addHeader = request.addHeader?.bind(request);
  request.addHeader = (name, value) => {
    addHeader?.(name, value);
    settle();
    return request;
  };
}

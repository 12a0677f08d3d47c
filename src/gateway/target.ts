// What the proxy and the stub share in passing a request on to a real server.
import https from 'node:https';
import net from 'node:net';
import type { Check } from '../support/checks';
import { parseHttpUrl, socketHost } from '../support/hosts';

export type HeaderPair = [name: string, value: string];

export const aTarget: Check = [
  'a URL such as http://127.0.0.1:8000 or https://api.example.com/v1, with no user, query or fragment',
  (value) => {
    const url = typeof value === 'string' ? parseHttpUrl(value) : undefined;
    return url !== undefined && url.href === url.origin + url.pathname;
  },
];

/** A request may name a whole URL. Its host counts for nothing. */
export function originForm(url: string): string {
  return url.startsWith('/') || url === '*' ? url : url.replace(/^[a-z][a-z\d+.-]*:\/\/[^/?]*\/?/i, '/');
}

/** The request's path and query, byte for byte, below the target's base path. */
export function pathAt(target: URL, url: string): string {
  return url === '*' ? url : target.pathname.replace(/\/$/, '') + originForm(url);
}

/** The certificate is checked for the target's name, whatever `Host` says, and as this process checks others. */
export function tlsOptions(target: URL): https.AgentOptions {
  const { ca, rejectUnauthorized = process.env.NODE_TLS_REJECT_UNAUTHORIZED !== '0' } = https.globalAgent.options;
  return { ca, rejectUnauthorized, servername: net.isIP(socketHost(target)) ? '' : target.hostname };
}

export function pairsOf(raw: readonly string[]): HeaderPair[] {
  const pairs: HeaderPair[] = [];
  for (let index = 0; index < raw.length; index += 2) pairs.push([raw[index] ?? '', raw[index + 1] ?? '']);
  return pairs;
}

export function isAboutConnection(name: string): boolean {
  return /^(connection|keep-alive|proxy-connection)$/i.test(name);
}

// Reads and writes the head of an HTTP/1.1 response.
import { type OutgoingHttpHeaders, STATUS_CODES } from 'node:http';
import type { Head } from './fault';

/** Of a header that is repeated, the first counts. */
export function parseHead(bytes: Buffer): Head {
  const headers = Object.create(null) as OutgoingHttpHeaders;
  for (const line of bytes.toString('latin1').split('\r\n').slice(1, -2)) {
    const colon = line.indexOf(':');
    headers[line.slice(0, colon).toLowerCase()] ??= line.slice(colon + 1).trim();
  }
  return { status: Number(bytes.toString('latin1', 9, 12)), headers, bytes };
}

export function headerIn({ headers }: Head, name: string): string | undefined {
  return headers[name]?.toString();
}

/** The headers must have passed Node's checks, as those of `res.getHeaders()` have. */
export function writeHead({ status, headers }: Head): Buffer {
  const lines = Object.entries(headers).flatMap(([name, value = []]) => [value].flat().map((one) => `${name}: ${one}`));
  return Buffer.from(
    [`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? 'unknown'}`, ...lines, '', ''].join('\r\n'),
    'latin1',
  );
}

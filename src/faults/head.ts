// Reads and writes the head of an HTTP/1.1 response.
import { type OutgoingHttpHeaders, STATUS_CODES } from 'node:http';

export function statusIn(head: Buffer): number {
  return Number(head.toString('latin1', 9, 12));
}

export function headerIn(head: Buffer, name: string): string | undefined {
  const line = head
    .toString('latin1')
    .split('\r\n')
    .find((text) => text.toLowerCase().startsWith(`${name}:`));
  return line?.slice(name.length + 1).trim();
}

/** The headers must have passed Node's checks, as those of `res.getHeaders()` have. */
export function writeHead(status: number, headers: OutgoingHttpHeaders): Buffer {
  const lines = Object.entries(headers).flatMap(([name, value = []]) => [value].flat().map((one) => `${name}: ${one}`));
  return Buffer.from(
    [`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? 'unknown'}`, ...lines, '', ''].join('\r\n'),
    'latin1',
  );
}

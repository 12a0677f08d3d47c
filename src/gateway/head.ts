// The head of a message that is passed on. Node's own writer is for heads that a program makes: it re-encodes
// `Content-Disposition`, throws on a `Trailer` with no chunks, and regroups repeats. So we write the text ourselves.
import type { IncomingMessage, OutgoingMessage } from 'node:http';
import { isAboutConnection } from './target';

/** Without these the next hop would read another message, so `Connection` cannot take them away. */
const ESSENTIAL = /^(content-length|transfer-encoding|host)$/;

/** Tells the headers that are meant for one hop only, by their names in lower case. */
export function hopByHop({ headers: { connection = '' } }: IncomingMessage): (name: string) => boolean {
  if (connection === '' || connection === 'keep-alive') return isAboutConnection;
  const named = connection.split(',').map((name) => name.trim().toLowerCase());
  return (name) => isAboutConnection(name) || (named.includes(name) && !ESSENTIAL.test(name));
}

/** Header lines as they arrived, in which Node's parser has let no line break stand. */
export function headerLines(raw: readonly string[], isDropped?: (name: string) => boolean): string {
  let lines = '';
  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index] ?? '';
    if (!isDropped?.(name.toLowerCase())) lines += `${name}: ${raw[index + 1]}\r\n`;
  }
  return lines;
}

export function isChunked({ headers }: IncomingMessage): boolean {
  return /(^|,)\s*chunked[\s,]*$/i.test(headers['transfer-encoding'] ?? '');
}

/** Node keeps a finished head in `_header`, and sends it with the first write. */
type WithHead = OutgoingMessage & { _header?: string | null };

export function storedHead(message: WithHead): string {
  return message._header ?? '';
}

export function storeHead(message: WithHead, text: string): void {
  message._header = text;
}

/** Not `flushHeaders()`, which on Node 20 encodes bytes over 127 a second time. */
export function flushHead(message: OutgoingMessage): void {
  message.write('', 'latin1');
}

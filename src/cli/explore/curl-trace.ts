// Reads the responses out of what `curl --trace` wrote. That has them whatever -o, -w, -i or a pipe make of the output.
import zlib from 'node:zlib';
import { bytesAsText } from '../../support/json';

export interface CurlResponse {
  status: number;
  headers: Map<string, string>;
  body: string;
}

interface Block {
  kind: string;
  hex: string[];
}

const DECODERS: Record<string, ((bytes: Buffer) => Buffer) | undefined> = {
  gzip: zlib.unzipSync,
  deflate: zlib.unzipSync,
  br: zlib.brotliDecompressSync,
  zstd: Reflect.get(zlib, 'zstdDecompressSync') as typeof zlib.unzipSync | undefined,
};

function blocksOf(trace: string): Block[] {
  const blocks: Block[] = [];
  for (const line of trace.split('\n')) {
    // An offset, up to 16 bytes in hex, and the same bytes as text.
    const hex = /^[\da-f]{4,}: ((?:[\da-f]{2} ){1,16})/.exec(line)?.[1];
    if (hex) blocks.at(-1)?.hex.push(hex);
    else blocks.push({ kind: /<= Recv (header|data), \d+ bytes/.exec(line)?.[1] ?? 'other', hex: [] });
  }
  return blocks;
}

/** Bytes that do not begin as a chunk does are left as they are. */
function withoutChunks(bytes: Buffer): Buffer {
  const chunks: Buffer[] = [];
  for (let at = 0; at < bytes.length;) {
    const [line, size] = /^([\da-f]+)[^\n]*\n/i.exec(bytes.toString('latin1', at, at + 256)) ?? [];
    if (!line || !size) return at === 0 ? bytes : Buffer.concat(chunks);
    const [start, length] = [at + line.length, parseInt(size, 16)];
    if (length === 0) break;
    chunks.push(bytes.subarray(start, start + length));
    at = start + length + 2;
  }
  return Buffer.concat(chunks);
}

function bodyOf(raw: Buffer, headers: Map<string, string>): string {
  let bytes = /chunked/i.test(headers.get('transfer-encoding') ?? '') ? withoutChunks(raw) : raw;
  try {
    bytes = DECODERS[headers.get('content-encoding')?.toLowerCase() ?? '']?.(bytes) ?? bytes;
  } catch {
    // A body that was cut short is compared as it came.
  }
  return bytesAsText(bytes);
}

/** In the order of their arrival, redirects included. */
export function responsesIn(trace: string): CurlResponse[] {
  const responses: (Omit<CurlResponse, 'body'> & { parts: Buffer[] })[] = [];
  for (const { kind, hex } of blocksOf(trace)) {
    if (kind === 'other') continue;
    const bytes = Buffer.from(hex.join('').replaceAll(' ', ''), 'hex');
    if (kind === 'data') responses.at(-1)?.parts.push(bytes);
    else {
      const line = bytes.toString('latin1').trim();
      const status = /^HTTP\/[\d.]+ (\d{3})/.exec(line)?.[1];
      const [, name, value = ''] = /^([^:]+):\s*(.*)/.exec(line) ?? [];
      if (status) responses.push({ status: Number(status), headers: new Map(), parts: [] });
      else if (name) responses.at(-1)?.headers.set(name.toLowerCase(), value);
    }
  }
  return responses
    .filter(({ status }) => status >= 200)
    .map(({ status, headers, parts }) => ({ status, headers, body: bodyOf(Buffer.concat(parts), headers) }));
}

export function complaintIn(trace: string): string | undefined {
  const notes = [...trace.matchAll(/^(?:== Info:|\*) +(.+)/gm)].map((match) => match[1] ?? '');
  return notes.findLast((note) => /fail|could ?n.t|error|problem|reject|not supported/i.test(note));
}

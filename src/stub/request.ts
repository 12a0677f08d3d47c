// A request at the stub, read whole.
import { constants, isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { parse, type ParsedUrlQuery } from 'node:querystring';
import { brotliDecompressSync, unzipSync } from 'node:zlib';
import { originForm } from '../gateway/target';
import { hasBody } from '../support/has-body';

const NO_BYTES = Buffer.alloc(0);
const DECODERS = new Map([
  ['gzip', unzipSync],
  ['x-gzip', unzipSync],
  ['deflate', unzipSync],
  ['br', brotliDecompressSync],
]);

/** Bytes as nock shows them: text if they are UTF-8, else hex. */
export function textOf(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'hex');
}

export function splitPath(path: string): [pathname: string, search: string] {
  const at = path.indexOf('?');
  return at === -1 ? [path, ''] : [path.slice(0, at), path.slice(at + 1)];
}

export function parseQuery(search: string): ParsedUrlQuery {
  return parse(search, undefined, undefined, { maxKeys: 0 });
}

export class StubRequest {
  readonly method: string;
  /** With the query. */
  readonly path: string;
  /** The same as `path`. */
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  /** Unzipped. Text, or hex if it is not UTF-8. */
  readonly body: string;
  /** Whether a stub took it. */
  matched = false;

  /** `bytes` is the body as it was sent. */
  constructor(
    req: IncomingMessage,
    readonly bytes: Buffer,
    unzipped: Buffer,
  ) {
    this.method = req.method ?? 'GET';
    this.path = this.url = originForm(req.url ?? '/');
    this.headers = req.headers;
    this.body = unzipped.length === 0 ? '' : textOf(unzipped);
  }

  get query(): ParsedUrlQuery {
    return parseQuery(splitPath(this.path)[1]);
  }

  getHeader(name: string): string | string[] | undefined {
    return Object.hasOwn(this.headers, name.toLowerCase()) ? this.headers[name.toLowerCase()] : undefined;
  }

  getHeaders(): IncomingHttpHeaders {
    return this.headers;
  }
}

export type ReadResult = StubRequest | 'too large' | 'cut off';

function unzip(req: IncomingMessage, bytes: Buffer, limit: number): ReadResult {
  const decode = DECODERS.get(req.headers['content-encoding']?.toLowerCase() ?? '');
  try {
    return new StubRequest(req, bytes, decode?.(bytes, { maxOutputLength: limit }) ?? bytes);
  } catch (error) {
    // A body that only claims to be zipped is matched as it is.
    return (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE'
      ? 'too large'
      : new StubRequest(req, bytes, bytes);
  }
}

/** Calls `done` once. */
export function readRequest(req: IncomingMessage, maxBodySize: number, done: (result: ReadResult) => void): void {
  if (!hasBody(req)) return done(new StubRequest(req, NO_BYTES, NO_BYTES));
  // Its hex has to fit in a string.
  const limit = Math.min(maxBodySize, constants.MAX_STRING_LENGTH / 2);
  if (Number(req.headers['content-length']) > limit) return done('too large');
  if (req.destroyed) return done('cut off');

  const chunks: Buffer[] = [];
  let size = 0;
  const finish = (result: ReadResult): void => {
    req.off('data', onData).off('end', onEnd).off('close', onClose);
    done(result);
  };
  const onData = (chunk: Buffer): void =>
    void ((size += chunk.length) > limit ? finish('too large') : chunks.push(chunk));
  const onEnd = (): void => finish(unzip(req, Buffer.concat(chunks), limit));
  const onClose = (): void => finish('cut off');
  req.on('data', onData).on('end', onEnd).on('close', onClose);
}

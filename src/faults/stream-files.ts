// HTTP/2's `respondWithFile` and `respondWithFD` send in native code, past any tap. Here the file is read and written.
import { createReadStream, fstat, type Stats, stat } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import type { OutgoingHttpHeaders } from 'node:http';
import type { ServerHttp2Stream, ServerStreamFileResponseOptionsWithError as Options } from 'node:http2';
import type { Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';

type File = string | number;

function sendFile(stream: ServerHttp2Stream, body: Writable, file: File, given: object, options: Options): void {
  const { offset = 0, length = -1, waitForTrailers } = options;
  const headers: OutgoingHttpHeaders = { ...given };
  const fail = (error: Error): void => void (options.onError ? options.onError(error) : stream.destroy(error));
  const send = (error: Error | null, stats: Stats): void => {
    if (stream.destroyed) return;
    if (error) return fail(error);
    if (stats.isDirectory())
      return fail(Object.assign(new Error('Directories cannot be sent'), { code: 'ERR_HTTP2_SEND_FILE' }));
    const verdict: unknown = options.statCheck?.call(stream, stats, headers, { offset, length });
    if (verdict === false || stream.headersSent) return;

    const left = stats.isFile() ? Math.max(0, stats.size - offset) : Infinity;
    const size = length < 0 ? left : Math.min(length, left);
    if (typeof file === 'string' && stats.isFile()) headers['content-length'] = size;
    stream.respond(headers, { waitForTrailers });
    if (size === 0) return void body.end();

    const range = stats.isFile() ? { start: offset, end: offset + size - 1 } : {};
    // A descriptor is its owner's to close.
    const source =
      typeof file === 'string'
        ? createReadStream(file, range)
        : createReadStream('', { ...range, fd: file, autoClose: false });
    source.on('error', (cause) => stream.destroy(cause)).pipe(body);
    if (typeof file === 'string') stream.once('close', () => source.destroy());
  };
  if (typeof file === 'string') stat(file, send);
  else fstat(file, send);
}

/** `stream.respond` must be the tap's, and `body` is where it takes what follows the head. */
export function tapFiles(stream: ServerHttp2Stream, body: Writable): void {
  stream.respondWithFile = (path, headers = {}, options = {}): void =>
    sendFile(stream, body, (path as unknown) instanceof URL ? fileURLToPath(path) : String(path), headers, options);
  stream.respondWithFD = (fd: number | FileHandle, headers = {}, options = {}): void =>
    sendFile(stream, body, typeof fd === 'number' ? fd : fd.fd, headers, options);
}

// HTTP/2's compatibility API looks like HTTP/1's, but a request has a stream, and shares its socket with others.
import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest, ServerHttp2Stream } from 'node:http2';

/** The error codes of RST_STREAM (RFC 9113, section 7). Written out, so that nobody pays for loading `http2`. */
export const STREAM_ERRORS = { PROTOCOL_ERROR: 1, INTERNAL_ERROR: 2, CANCEL: 8 };

export type StreamError = keyof typeof STREAM_ERRORS;

/** Node refuses to send a higher status on HTTP/2. */
export const HIGHEST_HTTP2_STATUS = 599;

export function streamOf(req: IncomingMessage): ServerHttp2Stream | undefined {
  return req.httpVersionMajor === 2 ? (req as unknown as Http2ServerRequest).stream : undefined;
}

/**
 * On HTTP/2, nothing is pushed into a request until it is asked for. After that, Node leaves the stream open until the
 * body has been read, so one that the handler never touches is dropped here.
 */
export function startStreamBody(req: IncomingMessage): void {
  const stream = streamOf(req);
  if (!stream) return;
  req.read(0);
  stream.once('finish', () => req.readableFlowing === null && req.resume());
}

export function resetStream(stream: ServerHttp2Stream, error: StreamError): void {
  // `close()` ends the body first, which could make a part of it look whole.
  if (error === 'INTERNAL_ERROR') stream.destroy(new Error('the stream was reset by express-api-monkey'));
  else stream.close(STREAM_ERRORS[error]);
}

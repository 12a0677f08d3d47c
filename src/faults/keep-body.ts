import type { IncomingMessage } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import { hasBody } from '../support/has-body';
import { streamOf } from './http2';

/** On HTTP/2 the body waits in the stream, which is about to be destroyed. It is moved into the request. */
function keepStreamBody(req: IncomingMessage, stream: ServerHttp2Stream): () => void {
  const move = (): void => {
    req.read(0);
    while (stream.read() !== null);
  };
  stream.once('aborted', move);
  return () => void stream.off('aborted', move);
}

/**
 * When a client leaves, Node destroys its request and the unread body with it. After real latency the handler would
 * get that body, so a request that has fully arrived is kept readable while it is held. Returns the end of the hold.
 */
export function keepBody(req: IncomingMessage): (() => void) | undefined {
  const stream = streamOf(req);
  if (stream) return keepStreamBody(req, stream);
  if (!hasBody(req)) return undefined;

  const destroy = req.destroy.bind(req);
  const isWaiting = (): boolean => req.complete && !req.readableEnded;
  req.destroy = (error) => (isWaiting() ? req : destroy(error));
  return () => {
    req.destroy = destroy;
    // body-parser takes a request on a closed socket for one that has been read already.
    if (isWaiting() && !req.socket.readable) Object.defineProperty(req.socket, 'readable', { value: true });
  };
}

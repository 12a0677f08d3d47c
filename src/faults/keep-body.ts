import type { IncomingMessage } from 'node:http';
import { hasBody } from '../support/has-body';

/**
 * When a client leaves, Node destroys its request and the unread body with it. After real latency the handler would
 * get that body, so a request that has fully arrived is kept readable while it is held. Returns the end of the hold.
 */
export function keepBody(req: IncomingMessage): (() => void) | undefined {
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

// The digest of a response, by which a conductor tells that a poll has learned nothing new. It is never shown.
import { createHash } from 'node:crypto';
import type { ServerResponse } from 'node:http';

/** A status that differs only in the time of day is the same status. */
const TIMES = /\d{4}-\d\d-\d\d[T ]\d\d:[\d:.]+|\b1\d{12}\b/g;

/** Call before the handler runs. Returns a way to ask for the digest of the body that it has written. */
export function watchBody(res: ServerResponse): () => string {
  const hash = createHash('sha256');
  for (const method of ['write', 'end'] as const) {
    const original = (res[method] as (...args: unknown[]) => unknown).bind(res);
    Reflect.set(res, method, (...args: unknown[]) => {
      const [chunk] = args;
      if (typeof chunk === 'string' || ArrayBuffer.isView(chunk))
        hash.update(
          Buffer.from(chunk as string | Uint8Array)
            .toString('latin1')
            .replace(TIMES, ''),
        );
      return original(...args);
    });
  }
  return () => hash.copy().digest('base64');
}

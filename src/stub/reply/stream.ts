// A reply whose body is a stream.
import { pipeline } from 'node:stream/promises';
import { isUint8Array } from 'node:util/types';
import { type Exchange, onClosed } from '../../faults/exchange';
import { flushHead } from '../../gateway/head';
import { Alarm } from '../../support/clock';
import { show } from '../../support/text';
import type { Stream } from './answer';

type Chunk = string | Uint8Array;

const READ_AHEAD_MS = 100;
const READ_AHEAD_BYTES = 16 * 1024 ** 2;

async function* bytesOf(stream: Stream): AsyncGenerator<Chunk, void> {
  for await (const chunk of stream) {
    if (typeof chunk !== 'string' && !isUint8Array(chunk))
      throw new TypeError(`its stream gave ${show(chunk)}, not text or bytes`);
    yield chunk;
  }
}

/** Finds the size of a stream that ends at once. One that takes its time still flows as it is written. */
export async function readAhead(stream: Stream): Promise<{ body: Stream; size: number | undefined }> {
  const [source, chunks] = [bytesOf(stream), [] as Chunk[]];
  let alarm: Alarm | undefined;
  const late = new Promise<undefined>((resolve) => (alarm = new Alarm(READ_AHEAD_MS, () => resolve(undefined))));
  let [next, size] = [source.next(), 0];
  // A failure is met again in `replay`, after the chunks that came before it.
  const peek = (): Promise<IteratorResult<Chunk, void> | undefined> =>
    Promise.race([next, late]).catch(() => undefined);
  let result = await peek();
  while (result?.done === false && size < READ_AHEAD_BYTES) {
    chunks.push(result.value);
    size += Buffer.byteLength(result.value);
    next = source.next();
    result = await peek();
  }
  alarm?.cancel();
  async function* replay(): AsyncGenerator<Chunk> {
    yield* chunks;
    const { done, value } = await next;
    if (!done) yield value;
    yield* source;
  }
  return { body: replay(), size: result?.done ? size : undefined };
}

/** Rejects only if the stream fails by itself, or has another size than the `length` that the head has promised. */
export async function sendStream(exchange: Exchange, stream: Stream, length: number | undefined): Promise<void> {
  const { req, res } = exchange;
  let failure: { error: unknown } | undefined;
  flushHead(res);
  onClosed(req, res, () => stream.destroy?.());
  async function* watched(): AsyncGenerator<Chunk> {
    try {
      let size = 0;
      for await (const chunk of bytesOf(stream)) {
        size += Buffer.byteLength(chunk);
        if (size > (length ?? Infinity)) break;
        yield chunk;
      }
      if (size !== (length ?? size))
        throw new Error(`its stream gave ${size} bytes, after a Content-Length of ${length} had been sent`);
    } catch (error) {
      if (!exchange.gone) failure = { error };
      throw error;
    }
  }
  await pipeline(watched, res).catch(() => undefined);
  if (failure) throw failure.error;
}

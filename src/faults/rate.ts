import { now } from '../support/clock';

const SLICES_A_SECOND = 20;

/** Lets bytes through at `rate` a second. Time in which none were ready is not made up for in a burst. */
export async function* throttle(
  body: AsyncIterable<Buffer>,
  rate: number,
  pause: (ms: number) => Promise<void>,
): AsyncGenerator<Buffer> {
  const size = Math.ceil(rate / SLICES_A_SECOND);
  let due = now();
  for await (const chunk of body) {
    for (let start = 0; start < chunk.length; start += size) {
      const slice = chunk.subarray(start, start + size);
      due = Math.max(due, now() - 1000 / SLICES_A_SECOND) + (slice.length * 1000) / rate;
      await pause(due - now());
      yield slice;
    }
  }
}

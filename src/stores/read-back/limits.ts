// What is read back is bounded, in size and in time.
import { createHash } from 'node:crypto';
import { Alarm } from '../../support/clock';
import { isJsonObject, type Json } from '../../support/json';

/** Rows of one table, documents of one collection, keys of one server, or entries of one key. */
export const MOST_ROWS = 1000;
const LONGEST_TEXT = 10_000;
/** Milliseconds. */
export const PATIENCE = 5000;

/** For `Change.since`, so it is the clock that processes share. Fake timers that come later do not stop it. */
export const wallTime: () => number = Date.now.bind(Date);

export function inTime<Result>(answer: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const alarm = new Alarm(PATIENCE, () => reject(new Error('the server did not answer')));
    void answer.then(resolve, reject).finally(() => alarm.cancel());
  });
}

/** Long text is replaced by its digest. */
export function compact(value: Json): Json {
  if (Array.isArray(value)) return value.map(compact);
  if (isJsonObject(value)) return Object.fromEntries(Object.entries(value).map(([key, one]) => [key, compact(one)]));
  if (typeof value !== 'string' || value.length <= LONGEST_TEXT) return value;
  return `sha256:${createHash('sha256').update(value).digest('hex')}`;
}

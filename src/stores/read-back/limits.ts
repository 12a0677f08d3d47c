// What is read back is bounded, in size and in time.
import { Alarm } from '../../support/clock';

/** Rows of one table, documents of one collection, keys of one server, or entries of one key. */
export const MOST_ROWS = 1000;
/** Characters of one value. A longer one is known only by its digest. */
export const LONGEST_TEXT = 100_000;
export const LONGEST_JSON = 1_000_000;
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

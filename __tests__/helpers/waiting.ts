import { setTimeout as sleep } from 'node:timers/promises';

export { sleep };

/** The `timeout` of a scenario that is not meant to time out. */
export const PATIENCE = 60_000;

export function deferred() {
  let resolve;
  const promise = new Promise((settle) => (resolve = settle));
  return { promise, resolve };
}

/** Waits for a state that sends no event. */
export async function until(condition) {
  const deadline = performance.now() + 100_000;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`never true: ${condition}`);
    await sleep(2);
  }
}

/** The error that a promise rejects with. */
export function failureOf(promise) {
  return promise.then(
    () => Promise.reject(new Error('expected a rejection')),
    (error) => error,
  );
}

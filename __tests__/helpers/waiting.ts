import { setTimeout as sleep } from 'node:timers/promises';

export { sleep };

/** The `timeout` of a scenario that is not meant to time out. */
export const PATIENCE = 60_000;

/** The `settle` for a real database whose queries are no steps. One that is silent for longer passes for a lock. */
export const LONG_SETTLE = 1000;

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

/** Reads a list until it is empty. If it never is, it gives what stayed, for the test's message. */
export async function onceEmpty(read) {
  const deadline = performance.now() + PATIENCE;
  for (;;) {
    const list = await read();
    if (list.length === 0 || performance.now() > deadline) return list;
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

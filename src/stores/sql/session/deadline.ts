import { runInContext } from '../../../context/request-context';
import { Alarm } from '../../../support/clock';

/** Rejects with `late()` if `result` has not settled within `ms`. With no `ms`, it is `result` itself. */
export function within<Result>(ms: number | undefined, result: Promise<Result>, late: () => Error): Promise<Result> {
  if (!ms) return result;
  return new Promise((resolve, reject) => {
    const alarm = runInContext(undefined, () => new Alarm(ms, () => reject(late())));
    void result.then(resolve, reject).finally(() => alarm.cancel());
  });
}

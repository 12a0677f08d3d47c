// Bound once, from the modules and not the globals, so that a test's fake timers do not stop this clock.
import perfHooks from 'node:perf_hooks';
import timers from 'node:timers';

const { setTimeout, clearTimeout, setImmediate, clearImmediate } = timers;
const nextTick = process.nextTick.bind(process);
const LONGEST_TIMER = 2 ** 31 - 1;

/** Milliseconds on a monotonic clock. */
export const now: () => number = perfHooks.performance.now.bind(perfHooks.performance);

/** Resolves when the event loop has looked at its sockets once more. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Resolves after at least `ms`, and keeps the process alive until then. */
export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => new Alarm(ms, resolve, true));
}

/** Calls `action` when the promises that are ready have run, and before the next timer or socket is served. */
export function afterPromises(action: () => void): void {
  void Promise.resolve().then(() => nextTick(action));
}

/** Calls `action` after at least `ms`, unless cancelled. It keeps the process alive only if `keepAlive` is set. */
export class Alarm {
  private readonly due: number;
  private timer: NodeJS.Timeout | undefined;
  private turn: NodeJS.Immediate | undefined;

  constructor(
    ms: number,
    private readonly action: () => void,
    private readonly keepAlive = false,
  ) {
    this.due = now() + ms;
    this.arm(ms);
  }

  cancel(): void {
    clearTimeout(this.timer);
    clearImmediate(this.turn);
  }

  private arm(ms: number): void {
    this.timer = setTimeout(Alarm.ring, Math.min(Math.ceil(ms), LONGEST_TIMER), this);
    if (!this.keepAlive) this.timer.unref();
  }

  // Node's timers count whole milliseconds and can fire up to one early. Another timer would overshoot that rest.
  private static ring(this: void, alarm: Alarm): void {
    const left = alarm.due - now();
    if (left >= 1) alarm.arm(left);
    else if (left > 0) alarm.turn = setImmediate(Alarm.ring, alarm);
    else alarm.action();
  }
}

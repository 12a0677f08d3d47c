// What a run shows of a step that its footprint does not.
import type { Run } from '../conductor/run';
import { hasHandler, isStep, type Step, type Worker } from '../steps/step';
import { covers, footprintOf, interfere, NOTHING } from './conflict';

/** How things stood as the step was released. */
interface Before {
  wereBlocked: Worker[];
  wereRunning: Worker[];
  hasFault: boolean;
}

function isQuery(worker: Worker): worker is Step {
  return isStep(worker) && worker.action.kind === 'query';
}

/** Whether it failed, and so let go of locks that its footprint does not have. */
function hasUnlocked(step: Step): boolean {
  const { reads, writes, locks = [] } = footprintOf(step) ?? NOTHING;
  return (
    step.error !== undefined &&
    locks.some((name) => ![...reads, ...writes].some((own) => own === name || covers(own, name)))
  );
}

/** Whether a query that waits may be waiting for what a request has locked in the same store. */
function mayWaitFor(waiter: Step, { children }: Step): boolean {
  const last = children.findLast(({ action, state }) => action.kind === 'query' && state !== 'held');
  const footprint = last ? footprintOf(last) : NOTHING;
  const locked = footprint && [...(footprint.locks ?? []), ...(last?.state === 'running' ? footprint.writes : [])];
  return interfere(footprintOf(waiter), locked && { reads: [], writes: locked });
}

/** A statement that still waits may have got one lock, and come to the next. */
export function mayHaveFreed(step: Step, wereBlocked: Worker[], blocked: ReadonlyMap<Worker, unknown>): boolean {
  return wereBlocked.some(
    (worker) => !blocked.has(worker) || (isQuery(worker) && interfere(footprintOf(worker), footprintOf(step))),
  );
}

/** Whether steps of its shape have to conflict with everything from now on. */
export function reachesFurther(run: Run, step: Step, { wereBlocked, wereRunning, hasFault }: Before): boolean {
  if (!footprintOf(step)) return false;
  // Its answer has gone to a service whose queries are no steps.
  const hasReturned = wereRunning.some(
    (one) => isStep(one) && hasHandler(one) && one.state === 'ended' && one.parent && one.parent.sees !== 'stores',
  );
  // Any other wait is for a mutex, or for the connections of a pool.
  const waitsInStore = (waiter: Worker): boolean =>
    isQuery(waiter) && run.running.some((one) => isStep(one) && one !== waiter.parent && mayWaitFor(waiter, one));
  const hasHiddenLock = run.busy.some((worker) => !wereBlocked.includes(worker) && !waitsInStore(worker));
  return hasReturned || hasHiddenLock || (!hasFault && hasUnlocked(step));
}

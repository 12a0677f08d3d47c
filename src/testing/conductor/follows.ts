// Which answers a request follows. That one came first in this run is not enough: a parallel call may have led to it.
import { ancestors, callerOf, hasHandler, type Step, type Worker } from '../steps/step';

/** Only so many of the latest count, which bounds the work for a step and the length of its turn. */
const MOST = 100;

function leavesQueries(step: Step): boolean {
  return step.leaves !== undefined || step.children.some(leavesQueries);
}

/** Whether it was under way beside `call`, and could have set their caller going by `time`. */
function isRival(other: Step, call: Step, time: number): boolean {
  const { arrival, start = Infinity, state } = other;
  const end = other.end ?? (state === 'ended' ? start : Infinity);
  // A request may stream its answer, or be given up.
  const hasSpoken = end <= time || (hasHandler(other) && Math.min(start, other.abandonedAt ?? Infinity) <= time);
  return other !== call && hasSpoken && arrival < (call.end ?? Infinity) && end > call.arrival;
}

/** The calls that it must have waited for by `time`, and theirs. */
function awaitedBy({ children }: Worker, time: number): Step[] {
  return children
    .filter((call) => (call.end ?? Infinity) <= time && !call.abandoned && !call.isOverdue && leavesQueries(call))
    .slice(-MOST)
    .filter((call) => !children.some((other) => isRival(other, call, time)))
    .flatMap((call) => [call, ...awaitedBy(call, call.end ?? time)]);
}

/** The requests that have left queries, and whose answers had to come before this one was sent. */
export function followedBy(step: Step): Step[] {
  if (step.sees !== 'stores') return [];
  const earlier = [step, ...ancestors(step)].flatMap((one) => awaitedBy(callerOf(one), one.arrival));
  return earlier.filter(({ leaves }) => leaves).slice(-MOST);
}

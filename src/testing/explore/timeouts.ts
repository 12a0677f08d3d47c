// Callers that give up on a call in a run with no fault. That may be the system's own doing, or that of our delay.
import { callerOf, type Step } from '../steps/step';

/** A caller that sends parallel calls may drop the others as soon as one has answered. */
function wasOutrun(step: Step): boolean {
  const { arrival, abandonedAt = 0 } = step;
  return callerOf(step).children.some(({ end }) => end !== undefined && end > arrival && end < abandonedAt);
}

/** The steps whose callers timed out on them. */
export function timedOut(steps: Step[]): Step[] {
  if (steps.some(({ fault }) => fault !== undefined)) return [];
  return steps.filter((step) => step.isOverdue || (step.abandoned && !wasOutrun(step)));
}

export function timedOutInHold(steps: Step[]): Step | undefined {
  return timedOut(steps).find(({ abandoned }) => abandoned === 'held');
}

import { kindOf } from '../steps/kinds';
import type { Step } from '../steps/step';
import type { TraceStep } from '../steps/trace-step';

/** The code after a checkpoint runs until its request next calls, stops or ends. */
function endOf({ action, parent, start, end }: Step): number | undefined {
  if (kindOf(action).hasEnd || start === undefined) return end;
  const next = parent?.children.find((sibling) => sibling.arrival > start)?.arrival ?? parent?.end;
  return next === undefined ? undefined : Math.max(start, next);
}

function rounded(time: number | undefined): number | undefined {
  return time === undefined ? undefined : Math.round(time * 1000) / 1000;
}

/** The steps as plain data, in the order in which they started. */
export function traceOf(steps: Step[]): TraceStep[] {
  const ordered = steps.toSorted((a, b) => (a.start ?? Number.MAX_VALUE) - (b.start ?? Number.MAX_VALUE));
  const ids = new Map(ordered.map((step, id) => [step, id]));
  return ordered.map((step, id) => {
    const { service, action, status, error, fault } = step;
    const entry: TraceStep = {
      id,
      actor: step.actor.name,
      service,
      ...kindOf(action).traceFields(action),
      parent: step.parent && ids.get(step.parent),
      start: rounded(step.start),
      end: rounded(endOf(step)),
      status,
      error,
      fault,
    };
    return Object.fromEntries(Object.entries(entry).filter(([, value]) => value !== undefined)) as TraceStep;
  });
}

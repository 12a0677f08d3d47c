import type { Step } from './step';

/** A request or a checkpoint in a run. A field that does not apply is left out. */
export interface TraceStep {
  /** Its index in the trace. */
  id: number;
  actor: string;
  service?: string;
  method?: string;
  path?: string;
  /** The Express route that handled it. */
  route?: string;
  checkpoint?: string;
  /** The `id` of the request that made this call, or that has this checkpoint. */
  parent?: number;
  /** Milliseconds since the run began. A step that was still held has no `start`. */
  start?: number;
  end?: number;
  /** None if the client got no response. */
  status?: number;
  /** The directive that was applied. */
  fault?: string;
}

/** The code after a checkpoint runs until its request next calls, stops or ends. */
function endOf({ checkpoint, parent, start, end }: Step): number | undefined {
  if (checkpoint === undefined || start === undefined) return end;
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
    const { service, method, path, route, checkpoint, status, fault } = step;
    const entry: TraceStep = {
      id,
      actor: step.actor.name,
      service,
      ...(checkpoint === undefined ? { method, path, route } : { checkpoint }),
      parent: step.parent && ids.get(step.parent),
      start: rounded(step.start),
      end: rounded(endOf(step)),
      status,
      fault,
    };
    return Object.fromEntries(Object.entries(entry).filter(([, value]) => value !== undefined)) as TraceStep;
  });
}

/** A step in a few words, such as `PUT /job/:id @job`. */
export function describeStep(step: Pick<TraceStep, 'service' | 'method' | 'path' | 'route' | 'checkpoint'>): string {
  const what = step.checkpoint ?? `${step.method} ${step.route ?? step.path}`;
  return step.service === undefined ? what : `${what} @${step.service}`;
}

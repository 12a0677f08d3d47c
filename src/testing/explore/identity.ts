// Recognises a step in a later run, though its path has new ids and parallel calls arrive in any order.
import type { Step } from '../conductor/step';

/** What is remembered of a step. It holds nothing of its run. */
export interface StepIdentity extends Pick<Step, 'method' | 'checkpoint' | 'host' | 'detail' | 'route'> {
  segments: string[];
  /** For each segment, where its value stands in the run's state. */
  labels: string[][];
}

export function identify(step: Step, state: Map<string, string>): StepIdentity {
  const { method, checkpoint, host, detail } = step;
  const segments = checkpoint === undefined ? step.path.split('/') : [];
  const labels = segments.map((segment) => [...state].filter(([, value]) => value === segment).map(([label]) => label));
  return { method, checkpoint, host, detail, segments, labels };
}

export function mayBeId(segment: string): boolean {
  return segment.length >= 16 || (/\d/.test(segment) && !/^v\d+$/.test(segment));
}

/** The route's own text for a segment of the path, if the two line up. */
export function routeSegment({ route, segments }: StepIdentity, index: number): string | undefined {
  const parts = route?.replace(/(?<=.)\/$/, '').split('/');
  const length = segments.length - Number(segments.length > 2 && segments.at(-1) === '');
  return parts?.length === length && !/[*{(?]/.test(route ?? '') ? parts[index] : undefined;
}

function varies({ segments, labels }: StepIdentity, index: number): boolean {
  return mayBeId(segments[index] ?? '') || Boolean(labels[index]?.length);
}

/** A step with its ids left out. */
export function shapeOf(identity: StepIdentity, service: string | undefined): string {
  const path = identity.segments.map((segment, index) => (varies(identity, index) ? '*' : segment)).join('/');
  return `${service} ${identity.checkpoint ?? `${identity.method} ${path}`}`;
}

/** How well a step fits one from an earlier run. `undefined`: it cannot be the same. */
export function likeness(known: StepIdentity, seen: StepIdentity): number | undefined {
  if (known.checkpoint !== seen.checkpoint || known.method !== seen.method) return undefined;
  if (known.segments.length !== seen.segments.length) return undefined;
  let score = Number(known.host === seen.host) + Number(known.detail === seen.detail);
  for (const [index, segment] of seen.segments.entries()) {
    const isParameter = routeSegment(known, index)?.includes(':');
    if (seen.labels[index]?.some((label) => known.labels[index]?.includes(label))) score += 8;
    else if (segment === known.segments[index]) score += 4;
    else if (!isParameter && !(varies(known, index) && varies(seen, index))) return undefined;
  }
  return score;
}

/** Puts calls that differ only by a counter in the counter's order, which stays the same from run to run. */
export function numbersOf({ segments }: StepIdentity): string {
  return segments.map((segment) => (/^\d+$/.test(segment) ? segment.padStart(20, '0') : '')).join('/');
}

/** Pairs each item of `seen` with one of `known`, the best fits first. `undefined` if that cannot be done. */
export function pairUp<A, B>(known: A[], seen: B[], fit: (a: A, b: B) => number | undefined): Map<B, A> | undefined {
  const candidates = known.flatMap((a) =>
    seen.flatMap((b) => {
      const score = fit(a, b);
      return score === undefined ? [] : [{ a, b, score }];
    }),
  );
  const pairs = new Map<B, A>();
  const free = new Set(known);
  for (const { a, b } of candidates.sort((x, y) => y.score - x.score)) {
    if (!pairs.has(b) && free.delete(a)) pairs.set(b, a);
  }
  return free.size === 0 && pairs.size === seen.length ? pairs : undefined;
}

// Which segments of a path may be ids.
import type { StepIdentity } from './kind';

export function mayBeId(segment: string): boolean {
  return segment.length >= 16 || (/\d/.test(segment) && !/^v\d+$/.test(segment));
}

/** The route's own text for a segment of the path, if the two line up. */
export function routeSegment({ route, segments }: StepIdentity, index: number): string | undefined {
  const parts = route?.replace(/(?<=.)\/$/, '').split('/');
  const length = segments.length - Number(segments.length > 2 && segments.at(-1) === '');
  return parts?.length === length && !/[*{(?]/.test(route ?? '') ? parts[index] : undefined;
}

export function varies({ segments, labels }: StepIdentity, index: number): boolean {
  return mayBeId(segments[index] ?? '') || Boolean(labels[index]?.length);
}

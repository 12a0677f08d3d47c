// Recognises a step in a later run, though its path has new ids and parallel calls arrive in any order.
import type { StepIdentity } from '../steps/kind';
import { describeAction, kindOf } from '../steps/kinds';
import { fieldLikeness, fieldWords, knowFields } from '../steps/request-fields';
import { routeSegment, varies } from '../steps/segments';
import type { Step } from '../steps/step';

export function identify({ action, service }: Step, state: Map<string, string>): StepIdentity {
  const signature = kindOf(action).signature(action);
  const labels = signature.segments.map((segment) =>
    [...state].filter(([, value]) => value === segment).map(([label]) => label),
  );
  const fields = knowFields(kindOf(action).fields?.(action) ?? new Map<string, string>(), state);
  const text = describeAction(action, service);
  return { ...signature, verb: `${action.kind} ${signature.verb}`, labels, fields, text };
}

/** What of a step may be a fresh id. It is none if a later run has it again. */
export function valuesOf({ segments, fields }: StepIdentity): string[] {
  return [...segments, ...fieldWords(fields)];
}

/** A step with its ids left out. */
export function shapeOf(identity: StepIdentity, service: string | undefined): string {
  const path = identity.segments.map((segment, index) => (varies(identity, index) ? '*' : segment)).join('/');
  return `${service} ${identity.verb} ${path}`;
}

/** How well a step fits one from an earlier run. `undefined`: it cannot be the same. */
export function likeness(known: StepIdentity, seen: StepIdentity): number | undefined {
  if (known.verb !== seen.verb || known.segments.length !== seen.segments.length) return undefined;
  let score = seen.hints.filter((hint, index) => hint === known.hints[index]).length;
  for (const [index, segment] of seen.segments.entries()) {
    const isFree = index >= known.looseFrom || routeSegment(known, index)?.includes(':');
    if (seen.labels[index]?.some((label) => known.labels[index]?.includes(label))) score += 8;
    else if (segment === known.segments[index]) score += 4;
    else if (!isFree && !(varies(known, index) && varies(seen, index))) return undefined;
  }
  return score + fieldLikeness(known.fields, seen.fields);
}

/** Puts calls that differ only by a counter, or in their fields, in an order that stays the same from run to run. */
export function numbersOf({ segments, fields }: StepIdentity): string {
  const numbers = segments.map((segment) => (/^\d+$/.test(segment) ? segment.padStart(20, '0') : ''));
  return `${numbers.join('/')} ${fields.sortKey}`;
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

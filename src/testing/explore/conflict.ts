// Which steps commute. In doubt, two steps conflict.
import type { Footprint } from '../../context/query';
import type { Step } from '../steps/step';
import type { Conflict, Offer } from './tree';

export const NOTHING: Footprint = { reads: [], writes: [] };

/**
 * A request to a service with `stores` touches no data by itself, since its queries are steps of their own. Any other
 * request may, and a checkpoint marks something that we cannot see.
 */
export function footprintOf({ action, sees }: Step): Footprint | undefined {
  if (action.kind === 'query') return action.footprint;
  return action.kind === 'request' && sees === 'stores' ? NOTHING : undefined;
}

/** A statement that fails ends its transaction, so those who want its locks can tell whether it has run. */
export function footprintOfFailure(step: Step): Footprint | undefined {
  const footprint = footprintOf(step);
  return footprint?.locks ? { reads: [...footprint.reads, ...footprint.locks], writes: footprint.writes } : footprint;
}

export function covers(all: string, name: string): boolean {
  return all.endsWith(':*') && all.indexOf(':') === all.length - 2 && name.startsWith(all.slice(0, -1));
}

function overlap(some: string[], others: string[]): boolean {
  return some.some((one) => others.some((other) => one === other || covers(one, other) || covers(other, one)));
}

export function interfere(a: Footprint | undefined, b: Footprint | undefined): boolean {
  return !a || !b || overlap(a.writes, b.writes) || overlap(a.writes, b.reads) || overlap(a.reads, b.writes);
}

/** Only a query commutes, so a system with none keeps all its orders. `opaque` has the shapes that never do. */
export function sharesData(opaque: ReadonlySet<string>, hasFaults: boolean): Conflict {
  const isOpaque = ({ shape, isPoll }: Offer): boolean => isPoll === true || (shape !== undefined && opaque.has(shape));
  return (a, b) =>
    !(a.isQuery || b.isQuery) ||
    (hasFaults && a.actor === b.actor) ||
    interfere(a.footprint, b.footprint) ||
    isOpaque(a) ||
    isOpaque(b);
}

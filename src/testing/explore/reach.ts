import { plural } from '../../support/text';
import type { Reach, Space } from './search';

function everyOrder(interruptions: number): string {
  if (interruptions === 0) return 'every one-after-another order';
  return `every order with up to ${plural(interruptions, 'interruption')}`;
}

/** A reduction learns of some orders only from others with more interruptions, so it can promise less. */
function describeOrders(interruptions: number, { conflict, interruptsAll }: Space): string {
  if (!conflict || (interruptsAll && interruptions <= 1)) return everyOrder(interruptions);
  const known = `with up to ${plural(interruptions, 'interruption')} that it knew could differ`;
  return interruptsAll ? `${everyOrder(1)}, and those ${known}` : `the orders ${known}`;
}

/** How far a search has got, in words. */
export function describeReach({ interruptions, hasFaultsLeft }: Reach, space: Space): string {
  if (interruptions === Infinity) return hasFaultsLeft ? 'every order with no fault' : 'every order';
  if (interruptions < 0) return 'only some of the one-after-another orders';
  return `${describeOrders(interruptions, space)}${hasFaultsLeft ? ', with no fault' : ''}`;
}

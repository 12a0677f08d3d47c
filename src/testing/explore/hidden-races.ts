// The statements of a run that another could have overlapped, though no order lets it.
import type { Query } from '../../context/query';
import type { Step } from '../steps/step';
import { interfere } from './conflict';

const IN_ONE_CALL = 'may read, write and commit in one call';
const DEFERRED =
  'may run a deferred trigger that reads, so no order lets another request come between that check and the commit. ' +
  'Write in a transaction, and send SET CONSTRAINTS ALL IMMEDIATE before its COMMIT';

/** A connection runs one statement at a time, so only a write on another can come between a read and its commit. */
function mayComeBetween({ connection, footprint }: Query, { action: other }: Step): boolean {
  if (other.kind !== 'query' || other.store !== 'sql' || other.connection === connection) return false;
  if (other.footprint?.writes.length === 0) return false;
  return interfere(footprint, other.footprint && { reads: [], writes: other.footprint.writes });
}

/** What the step hides and what to do about it, in words that follow its name. */
export function hiddenRace({ action, actor }: Step, order: readonly Step[]): string | undefined {
  if (action.kind !== 'query' || !action.hidesRace) return undefined;
  const others = order.filter((step) => step.actor !== actor);
  const isShared = action.connection !== undefined;
  if (!others.some((other) => !isShared || mayComeBetween(action, other))) return undefined;
  if (action.command === 'COMMIT') return DEFERRED;
  return isShared
    ? `${IN_ONE_CALL}, on a connection that requests share, so no order lets a write on another connection overlap it. ` +
        'Send it through a pool, which in postgres.js needs a max above 1'
    : `${IN_ONE_CALL}, so no order lets another request overlap it. Send it in a transaction whose COMMIT is a call of its own`;
}

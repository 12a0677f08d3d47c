// Whether a rule is for a request or a query: by its route, and by where its fault can happen.
import type { QueryTarget } from './query-route';
import { isQuery, routeMismatch } from './rule-route';
import type { Rule, Target } from './types';

type Sent = QueryTarget & { statement?: string };

const NEVER_CONFLICTS =
  /^(BEGIN|ROLLBACK|SAVEPOINT|RELEASE|SET|RESET|SHOW|USE|DISCARD|DEALLOCATE|UNLOCK|(UN)?LISTEN)$/i;
const UNLOCKS = /^(SELECT|DO) (pg_advisory_unlock\w*|release_lock|release_all_locks) ?\(/i;

/** A conflict anywhere else would blame code that retries rightly. */
function canConflict({ command, statement = '' }: Sent): boolean {
  return !NEVER_CONFLICTS.test(command) && !UNLOCKS.test(statement);
}

/** Why it is not, or `undefined` if it is. A rule that names the verb gets what it asks for. */
export function ruleMismatch(
  { route, directive }: Pick<Rule, 'route' | 'directive'>,
  target: Target | Sent,
): string | undefined {
  const isUnaimed = directive.fault === 'conflict' && isQuery(route) && route.command === undefined;
  const isExempt = isUnaimed && isQuery(target) && !canConflict(target);
  return routeMismatch(route, target) ?? (isExempt ? 'no server reports a conflict at this statement' : undefined);
}

// Any word may be a name that was given to `withSteps`, in this service or a later one. So a typo in a query's route
// shows only by how close it is to a word that we know.
import { show } from '../support/text';
import { RuleError } from './errors';
import { DRIVER_STORES, type QueryRoute } from './query-route';

export const COMMON_METHODS = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options'];
const SQL_VERBS = ['select', 'insert', 'update', 'delete', 'begin', 'commit', 'rollback'];
const DRIVER_NAMES = new Map([
  ['ioredis', 'redis'],
  ['mongodb', 'mongo'],
]);

/** Whether one letter was added, lost or changed, or two were swapped. */
function isOneSlipFrom(word: string, known: string): boolean {
  let at = 0;
  while (at < word.length && word[at] === known[at]) at++;
  const [a, b] = [word.slice(at), known.slice(at)];
  const isSwap = a[0] === b[1] && a[1] === b[0] && a.slice(2) === b.slice(2);
  return a !== b && (isSwap || a.slice(1) === b || a === b.slice(1) || a.slice(1) === b.slice(1));
}

function meantStore({ store, command = '' }: QueryRoute): string | undefined {
  if (/[^a-z]/.test(store) && store !== 'mysql2') return undefined;
  const near = DRIVER_NAMES.get(store) ?? DRIVER_STORES.find((known) => isOneSlipFrom(store, known));
  if (near !== undefined && (near !== 'sql' || /^s*q*l*$|^slq$|^qsl$/.test(store))) return near;
  // `sqs`, `cql` and `mysql` are fair names for something else, until an SQL verb follows in capitals.
  const isSqlVerb = command === command.toUpperCase() && SQL_VERBS.includes(command.toLowerCase());
  return isSqlVerb && (near !== undefined || /^(pg|postgres(ql)?|mysql2?|mariadb)$/.test(store)) ? 'sql' : undefined;
}

/** Throws a RuleError for what can hardly be meant as it is written. */
export function checkSpelling(text: string, route: QueryRoute): void {
  const [written = ''] = text.trim().split(/\s/, 1);
  const { store, command = '' } = route;
  if (/^[A-Z]+$/.test(written) && COMMON_METHODS.some((method) => isOneSlipFrom(store, method))) {
    throw new RuleError(`${show(written)} is not an HTTP method or *`, 'PUT /job/:id');
  }
  const meant = meantStore(route);
  if (meant) throw new RuleError(`${show(written)} is not a store: write ${meant}`, `${meant} ${command || '*'}`);
  const verb = store === 'sql' && SQL_VERBS.find((known) => isOneSlipFrom(command.toLowerCase(), known))?.toUpperCase();
  if (verb) throw new RuleError(`${show(command)} is not an SQL verb: write ${verb}`, `sql ${verb}`);
}

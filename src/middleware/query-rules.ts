// Gives a request its gate for queries, if anything may have a say in them.
import type { Exchange } from '../faults/exchange';
import { otherService } from '../rules/gate';
import { DRIVER_STORES } from '../rules/query-route';
import { isQuery } from '../rules/rule-route';
import type { Rule, Target } from '../rules/types';
import type { Admission } from './guard';
import { type Mount, QueryFaults, waits } from './query-faults';
import type { Refusal } from './refusal';
import type { Visit } from './visit';

function isQueryRule({ route }: Rule): boolean {
  return isQuery(route);
}

function isForDriver({ route }: Rule): boolean {
  return isQuery(route) && DRIVER_STORES.includes(route.store);
}

/** Returns a refusal if a query would have to wait and no slot is free: once the handler runs, it is too late for 429. */
export function aimAtQueries(
  { exchange, visit, target }: { exchange: Exchange; visit: Visit; target: Target },
  { rules, invitation }: Admission,
  mount: Mount,
): Refusal | undefined {
  const { service, standing, debug } = mount.settings;
  if (!invitation && !rules.some(isQueryRule) && !standing.some(isQueryRule)) return undefined;
  visit.queryFaults ??= new QueryFaults({ exchange, target, headers: visit.headers, rules }, mount);
  visit.queryFaults.addMount(mount);
  visit.queries ??= visit.queryFaults;

  for (const rule of [...rules, ...standing].filter(isQueryRule)) {
    if (isForDriver(rule) && !visit.hasStores) {
      debug?.(`${target.method} ${target.path}: "${rule.text}" does not fire: this service has no stores option`);
    } else if (mount.slots.isFull && rules.includes(rule) && waits(rule.directive)) {
      if (!otherService(rule.directive, service)) return mount.slots.refusal(rule.carrier);
    }
  }
  return undefined;
}

// Reads the `order` and `faults` of a scenario.
import { parseDirectiveFor } from '../../rules/directive';
import { parseArgument } from '../../rules/errors';
import { DRIVER_STORES, parseQueryRoute } from '../../rules/query-route';
import { show } from '../../support/text';
import { parseStep, type StepPattern } from '../steps/pattern';
import type { PlannedFault } from './binder';
import type { Plan } from './script';

interface Written {
  order?: readonly string[];
  faults?: Readonly<Record<string, string>>;
}

function parseOrder(order: readonly string[], actors: string[]): StepPattern[] {
  return order.map((text, index) => parseStep(`scenario: order[${index}]`, text, actors));
}

function parseFaults(faults: Readonly<Record<string, string>>, actors: string[]): PlannedFault[] {
  return Object.entries(faults).map(([step, text]) => {
    const where = `scenario: faults[${show(step)}]`;
    const pattern = parseStep(where, step, actors);
    const store = pattern.kinds.includes('query') ? parseQueryRoute(pattern.what).store : undefined;
    const isQuery = store !== undefined && (pattern.what.includes(' ') || DRIVER_STORES.includes(store));
    if (pattern.kinds.includes('checkpoint') && !isQuery)
      throw new TypeError(`${where}: a fault needs a request or a query, and this names a checkpoint`);
    return { pattern, directive: parseArgument(where, () => parseDirectiveFor(store, text)) };
  });
}

export function parsePlan({ order = [], faults = {} }: Written, actors: string[]): Plan {
  return { order: parseOrder(order, actors), faults: parseFaults(faults, actors) };
}

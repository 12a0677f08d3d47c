import { parseDirectiveFor } from '../rules/directive';
import { FIELD_HEADERS } from '../rules/headers';
import { messageOf } from '../support/text';
import type { AppliedRule } from './announce';
import { checkDelay } from './guard';
import type { Refusal } from './refusal';

const CARRIER = FIELD_HEADERS.conductor;

/** The fault that a conductor has given a request, or a query of this store. It is held to the limits of any rule. */
export function conductorRule(text: string, maxDelay: number, store?: string): AppliedRule | Refusal {
  try {
    const rule = { carrier: CARRIER, text, id: text, directive: parseDirectiveFor(store, text) };
    return checkDelay(rule, maxDelay) ?? rule;
  } catch (error) {
    const cause = `this service cannot read the fault: ${messageOf(error)}`;
    return { status: 400, header: CARRIER, cause, example: 'none/503' };
  }
}

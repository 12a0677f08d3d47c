import { isDirective, parseDirective } from '../rules/directive';
import { FIELD_HEADERS } from '../rules/headers';
import type { Rule } from '../rules/types';
import { checkDelay } from './guard';
import type { Refusal } from './refusal';

const CARRIER = FIELD_HEADERS.conductor;

/** The fault that a conductor has given a step, as a rule. It is held to the same limits as any other. */
export function conductorRule(text: string, maxDelay: number): Omit<Rule, 'route'> | Refusal {
  if (!isDirective(text)) {
    return { status: 400, header: CARRIER, cause: 'this service cannot read the fault', example: 'none/503' };
  }
  const rule = { carrier: CARRIER, text, id: text, directive: parseDirective(text) };
  return checkDelay(rule, maxDelay) ?? rule;
}

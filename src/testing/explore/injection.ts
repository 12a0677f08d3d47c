// An entry of `inject`: a fault, and the steps that it is tried on.
import { needsCounting, parseDirective } from '../../rules/directive';
import { parseArgument } from '../../rules/errors';
import { otherService } from '../../rules/gate';
import { show } from '../../support/text';
import { hasHandler, type Step } from '../steps/step';

export interface Injection {
  /** As it was written. */
  text: string;
  /** The directive that the step's service is given. */
  fault: string;
  appliesTo(step: Step): boolean;
}

export function parseInjection(text: string): Injection {
  const directive = parseArgument('explore: inject', () => parseDirective(text));
  if (needsCounting(directive) || directive.p !== undefined) {
    throw new TypeError(`explore: inject: ${show(text)} has times, skip or p, but the search chooses the calls itself`);
  }
  const appliesTo = (step: Step): boolean =>
    step.parent !== undefined && hasHandler(step) && !otherService(directive, step.service);
  return { text, fault: directive.text, appliesTo };
}

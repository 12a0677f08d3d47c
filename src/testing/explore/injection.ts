// An entry of `inject`: a fault, and the steps that it is tried on.
import { needsCounting, parseDirectiveFor } from '../../rules/directive';
import { parseArgument } from '../../rules/errors';
import { otherService } from '../../rules/gate';
import { isMethod } from '../../rules/route';
import { parseRule } from '../../rules/rule-list';
import { ruleMismatch } from '../../rules/rule-mismatch';
import { namesQuery } from '../../rules/rule-route';
import type { Rule } from '../../rules/types';
import { show } from '../../support/text';
import type { Step } from '../steps/step';

export interface Injection {
  /** As it was written. */
  text: string;
  /** The directive that the step's service is given. */
  fault: string;
  appliesTo(step: Step): boolean;
}

function parse(text: string): Pick<Rule, 'directive'> & Partial<Rule> {
  const [first = '', second] = text.trim().split(/\s+/);
  const hasRoute =
    second !== undefined && !/^(none|false)$/i.test(first) && (first === '*' || isMethod(first) || namesQuery(text));
  return hasRoute ? parseRule('inject', text) : { directive: parseDirectiveFor(undefined, text) };
}

/** A directive alone aims at every HTTP call that a service makes. With a route before it, it reads as a rule does. */
export function parseInjection(text: string): Injection {
  const { route, directive } = parseArgument('explore: inject', () => parse(text));
  if (needsCounting(directive) || directive.p !== undefined) {
    throw new TypeError(`explore: inject: ${show(text)} has times, skip or p, but the search chooses the calls itself`);
  }
  const appliesTo = ({ action, parent, service }: Step): boolean => {
    if (parent === undefined || action.kind === 'checkpoint' || otherService(directive, service)) return false;
    return route ? !ruleMismatch({ route, directive }, action) : action.kind === 'request';
  };
  return { text, fault: directive.text, appliesTo };
}

// A rule in words.
import { plural } from '../support/text';
import { FAULT_MEANINGS } from './fault-names';
import type { Directive, Route } from './types';

export function describeRoute(route: Route): string {
  return `${route.method === undefined ? 'any method' : `the method is ${route.method}`}, and ${route.describePaths()}`;
}

/** What the service does, in order. */
export function describeActions(directive: Directive): string[] {
  const { minDelay, maxDelay, fault, status, after, body, retryAfter, rate } = directive;
  const extras = [
    body !== undefined && `the body ${JSON.stringify(body)}`,
    retryAfter !== undefined && `Retry-After: ${retryAfter}`,
  ];
  const answer = [`${fault && FAULT_MEANINGS[fault]}${status ? ` ${status}` : ''}`, ...extras.filter(Boolean)].join(
    ', with ',
  );
  const actions = [
    after && 'runs the handler',
    maxDelay > 0 && `waits ${minDelay === maxDelay ? '' : `from ${minDelay} to `}${maxDelay} ms`,
    fault ? answer : after ? "sends the handler's response" : 'runs the handler',
    rate !== undefined && `lets the body flow at ${plural(rate, 'byte')} a second`,
  ];
  return actions.filter((action) => typeof action === 'string');
}

/** What can hold the rule back although its route matches. */
export function describeConditions({ service, skip, times, p, seed }: Directive): string[] {
  const conditions = [
    service !== undefined && `only in the service ${service}`,
    skip !== undefined && `not for the first ${skip} of a call chain's matches`,
    times !== undefined && `at most ${plural(times, 'time')} in a call chain`,
    p !== undefined && `with probability ${p}${seed === undefined ? '' : `, from the seed ${seed}`}`,
  ];
  return conditions.filter((condition) => typeof condition === 'string');
}

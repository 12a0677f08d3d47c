// A rule in words.
import { plural } from '../support/text';
import { FAULT_MEANINGS, isQueryFault, isRequestFault, QUERY_FAULT_MEANINGS } from './fault-names';
import { DRIVER_STORES, type QueryRoute } from './query-route';
import { isQuery } from './rule-route';
import type { Directive, Route, Rule } from './types';

function describeQueryRoute({ store, command, glob }: QueryRoute): string {
  const parts = [
    DRIVER_STORES.includes(store)
      ? `a service with the stores option sends a query to ${store}`
      : `a service calls what it has named ${store} in withSteps`,
    command !== undefined && `the command is ${command}`,
    glob !== undefined && `the target matches ${glob}`,
  ];
  return parts.filter(Boolean).join(', and ');
}

export function describeRoute(route: Route | QueryRoute): string {
  if (isQuery(route)) return describeQueryRoute(route);
  const parts = [
    route.method === undefined ? 'any method' : `the method is ${route.method}`,
    route.describePaths(),
    route.operation !== undefined && `its GraphQL or JSON-RPC operation is ${route.operation}`,
  ];
  return parts.filter(Boolean).join(', and ');
}

function describeDelay({ minDelay, maxDelay }: Directive): string | false {
  return maxDelay > 0 && `waits ${minDelay === maxDelay ? '' : `from ${minDelay} to `}${maxDelay} ms`;
}

function requestActions(directive: Directive): (string | false | undefined)[] {
  const { fault, status, after, body, retryAfter, rate } = directive;
  const answer = [
    isRequestFault(fault) && `${FAULT_MEANINGS[fault]}${status ? ` ${status}` : ''}`,
    body !== undefined && `the body ${JSON.stringify(body)}`,
    retryAfter !== undefined && `Retry-After: ${retryAfter}`,
  ];
  return [
    after && 'runs the handler',
    describeDelay(directive),
    answer.filter(Boolean).join(', with ') || (after ? "sends the handler's response" : 'runs the handler'),
    rate !== undefined && `lets the body flow at ${plural(rate, 'byte')} a second`,
  ];
}

function queryActions(directive: Directive): (string | false | undefined)[] {
  const { fault, after } = directive;
  const unharmed = after ? 'hands over the result' : 'sends the query';
  return [
    after && 'lets the query run',
    describeDelay(directive),
    isQueryFault(fault) ? `${QUERY_FAULT_MEANINGS[fault]}${after ? '' : ', and never sends it'}` : unharmed,
  ];
}

/** What the service does, in order. */
export function describeActions({ route, directive }: Rule): string[] {
  return (isQuery(route) ? queryActions : requestActions)(directive).filter((action) => typeof action === 'string');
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

// Tells that a rule has fired: on the response, and to `onFault`.
import type { Query } from '../context/query';
import type { Exchange } from '../faults/exchange';
import { APPLIED_HEADER } from '../rules/headers';
import type { Rule, Target } from '../rules/types';
import { callSafely } from '../support/log';
import type { FaultEvent, Settings } from './options';
import { headerText } from './refusal';

/** A conductor's fault has no route. */
export type AppliedRule = Omit<Rule, 'route'>;

interface Firing {
  exchange: Exchange;
  target: Target;
  rule: AppliedRule;
  delay: number;
  query?: Query;
}

function eventOf({ exchange, target, rule, delay, query }: Firing, service: string | undefined): FaultEvent {
  const { fault = 'none', status = 500, after = false } = rule.directive;
  const { method, path } = target;
  const event: FaultEvent = {
    service,
    method,
    path,
    rule: rule.text,
    delay,
    fault: fault === 'status' ? status : fault,
    after,
    req: exchange.req,
  };
  if (!query) return event;
  const { store, command, statement, source } = query;
  return { ...event, query: { store, command, target: query.target, statement, source } };
}

export function announce(firing: Firing, { service, onFault }: Settings): void {
  const { res } = firing.exchange;
  if (!res.headersSent) {
    // A request gets one rule, and each of its queries may add another.
    const earlier = firing.query ? String(res.getHeader(APPLIED_HEADER) ?? '') : '';
    const text = headerText(firing.rule.text);
    const isNew = !earlier.split(', ').includes(text);
    if (isNew) res.setHeader(APPLIED_HEADER, earlier ? headerText(`${earlier}, ${text}`) : text);
  }
  if (onFault) callSafely('onFault', () => onFault(eventOf(firing, service)));
}

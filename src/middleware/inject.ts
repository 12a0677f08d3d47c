// Applies the rule that was picked: marks the response, tells `onFault`, waits, and strikes.
import { drawDelay, lasts, strike } from '../faults/apply';
import { type Exchange, onClosed } from '../faults/exchange';
import { HIGHEST_HTTP2_STATUS, streamOf } from '../faults/http2';
import { APPLIED_HEADER } from '../rules/headers';
import type { Rule, Target } from '../rules/types';
import { callSafely } from '../support/log';
import { Delay } from './delay';
import type { FaultEvent, Settings } from './options';
import { headerText, refuse } from './refusal';
import type { Slots } from './slots';
import type { Visit } from './visit';

export interface Injection {
  exchange: Exchange;
  visit: Visit;
  target: Target;
  rule: Omit<Rule, 'route'>;
  handler: () => void;
}

function describe({ exchange, target, rule }: Injection, service: string | undefined, delay: number): FaultEvent {
  const { fault = 'none', status = 500, after = false } = rule.directive;
  const { method, path } = target;
  return {
    service,
    method,
    path,
    rule: rule.text,
    delay,
    fault: fault === 'status' ? status : fault,
    after,
    req: exchange.req,
  };
}

/** Returns the delay, if there is one before the handler. */
export function inject(injection: Injection, { service, onFault }: Settings, slots: Slots): Delay | undefined {
  const { exchange, rule, handler } = injection;
  const { req, res } = exchange;
  const { directive } = rule;
  const delay = drawDelay(directive);

  if ((directive.status ?? 0) > HIGHEST_HTTP2_STATUS && streamOf(req)) {
    const cause = `HTTP/2 has no status over ${HIGHEST_HTTP2_STATUS}`;
    return void refuse(exchange, {
      status: 400,
      header: rule.carrier,
      cause,
      example: 'x-monkey: GET /job/:id none/503',
    });
  }
  if ((delay > 0 || lasts(directive)) && !slots.take(exchange))
    return void refuse(exchange, slots.refusal(rule.carrier));
  injection.visit.struck = directive;
  if (!res.headersSent) res.setHeader(APPLIED_HEADER, headerText(rule.text));
  if (onFault) callSafely('onFault', () => onFault(describe(injection, service, delay)));
  if (lasts(directive)) onClosed(req, res, () => slots.giveBack(exchange));
  if (delay > 0 && !directive.after) return new Delay(delay, exchange, directive, handler, slots);
  return void strike(exchange, directive, delay, handler);
}

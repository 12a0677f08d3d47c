// Applies the rule that was picked: marks the response, tells `onFault`, waits, and strikes.
import { drawDelay, lasts, strike } from '../faults/apply';
import { type Exchange, onClosed } from '../faults/exchange';
import { HIGHEST_HTTP2_STATUS, streamOf } from '../faults/http2';
import type { Target } from '../rules/types';
import { announce, type AppliedRule } from './announce';
import { Delay } from './delay';
import type { Settings } from './options';
import { refuse } from './refusal';
import type { Slots } from './slots';
import type { Visit } from './visit';

export interface Injection {
  exchange: Exchange;
  visit: Visit;
  target: Target;
  rule: AppliedRule;
  handler: () => void;
}

/** Returns the delay, if there is one before the handler. */
export function inject(injection: Injection, settings: Settings, slots: Slots): Delay | undefined {
  const { exchange, target, rule, handler } = injection;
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
  announce({ exchange, target, rule, delay }, settings);
  if (lasts(directive)) onClosed(req, res, () => slots.giveBack(exchange));
  if (delay > 0 && !directive.after) return new Delay(delay, exchange, directive, handler, slots);
  return void strike(exchange, directive, delay, handler);
}

// Applies the rule that was picked: marks the response, tells `onFault`, waits, and strikes.
import { drawDelay, lasts, runsHandler, strike } from '../faults/apply';
import { type Exchange, onClosed } from '../faults/exchange';
import { keepBody } from '../faults/keep-body';
import { APPLIED_HEADER } from '../rules/headers';
import type { Rule, Target } from '../rules/types';
import { Alarm } from '../support/clock';
import { callSafely } from '../support/log';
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

/** Returns a way to end the delay early, if there is one before the handler. */
export function inject(injection: Injection, { service, onFault }: Settings, slots: Slots): (() => void) | undefined {
  const { exchange, rule, handler } = injection;
  const { req, res } = exchange;
  const { directive } = rule;
  const delay = drawDelay(directive);

  const giveBack = delay > 0 || lasts(directive) ? slots.take() : () => undefined;
  if (!giveBack) return void refuse(exchange, slots.refusal(rule.carrier));
  injection.visit.struck = directive;
  if (!res.headersSent) res.setHeader(APPLIED_HEADER, headerText(rule.text));
  if (onFault) callSafely('onFault', () => onFault(describe(injection, service, delay)));
  if (lasts(directive)) onClosed(req, res, giveBack);
  if (delay === 0 || directive.after) return void strike(exchange, directive, delay, handler);

  let waiting = true;
  const endHold = runsHandler(directive) ? keepBody(req) : undefined;
  const endWait = (): void => {
    if (!waiting) return;
    waiting = false;
    alarm.cancel();
    stopWatching?.();
    slots.forget(endWait);
    if (!lasts(directive)) giveBack();
    endHold?.();
    if (runsHandler(directive) || !exchange.gone) strike(exchange, directive, 0, handler);
  };
  const alarm = new Alarm(delay, endWait);
  let stopWatching: (() => void) | undefined = undefined;
  stopWatching = onClosed(req, res, () => {
    giveBack();
    if (runsHandler(directive)) slots.abandon(endWait);
    else alarm.cancel();
  });
  return endWait;
}

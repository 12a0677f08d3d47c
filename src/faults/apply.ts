// Carries out one directive on one request: the delay, then the fault, before or after the handler.
import { isRequestFault } from '../rules/fault-names';
import type { Directive } from '../rules/types';
import { strikeConnection } from './connection';
import type { Exchange } from './exchange';
import type { Fault } from './fault';
import { FAULTS } from './index';
import { actOnResponse } from './on-response';

export function drawDelay({ minDelay, maxDelay }: Directive): number {
  return minDelay === maxDelay ? minDelay : minDelay + Math.round(Math.random() * (maxDelay - minDelay));
}

function faultOf({ fault }: Directive): Fault | undefined {
  return isRequestFault(fault) ? FAULTS[fault] : undefined;
}

export function runsHandler(directive: Directive): boolean {
  return directive.after === true || directive.fault === undefined || faultOf(directive)?.kind === 'damage';
}

/** Whether the client gets a response, or at least its head. */
export function answers(directive: Directive): boolean {
  return faultOf(directive)?.kind !== 'connection';
}

/** Whether the fault goes on once its first delay is over. */
export function lasts(directive: Directive): boolean {
  const { fault, after, rate } = directive;
  return after === true || rate !== undefined || (fault !== undefined && faultOf(directive)?.kind !== 'reply');
}

/** Does all that the directive asks, but for a delay before the handler: the caller has waited that out. */
export function strike(exchange: Exchange, directive: Directive, delay: number, handler: () => void): void {
  const fault = faultOf(directive);
  if (directive.after) actOnResponse(exchange, { directive, fault, delay });
  else if (fault?.kind === 'connection')
    return exchange.withSocket((socket) => strikeConnection(fault, socket, exchange));
  else if (fault?.kind === 'damage') actOnResponse(exchange, { directive, fault, delay: 0 });
  else if (directive.rate) actOnResponse(exchange, { directive, fault: undefined, delay: 0 });

  if (fault?.kind === 'reply' && !directive.after) exchange.send(fault.reply(directive));
  else handler();
}

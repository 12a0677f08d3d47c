import { lasts, runsHandler, strike } from '../faults/apply';
import { type Exchange, onClosed } from '../faults/exchange';
import { keepBody } from '../faults/keep-body';
import type { Directive } from '../rules/types';
import { Alarm } from '../support/clock';
import type { Slots, Waiter } from './slots';

/** A request in a delay before its handler. There may be thousands, so it is one small object, and makes few closures. */
export class Delay implements Waiter {
  private readonly alarm: Alarm;
  private readonly endHold: (() => void) | undefined;
  private isOver = false;

  constructor(
    ms: number,
    private readonly exchange: Exchange,
    private readonly directive: Directive,
    private readonly handler: () => void,
    private readonly slots: Slots,
  ) {
    this.endHold = runsHandler(directive) ? keepBody(exchange.req) : undefined;
    this.alarm = new Alarm(ms, this.end.bind(this));
    onClosed(exchange.req, exchange.res, this.onClientGone.bind(this));
  }

  end(): void {
    const { exchange, directive, slots } = this;
    if (this.isOver) return;
    this.isOver = true;
    this.alarm.cancel();
    slots.forget(this);
    if (!lasts(directive)) slots.giveBack(exchange);
    this.endHold?.();
    if (runsHandler(directive) || !exchange.gone) strike(exchange, directive, 0, this.handler);
  }

  private onClientGone(): void {
    if (this.isOver) return;
    this.slots.giveBack(this.exchange);
    if (runsHandler(this.directive)) this.slots.abandon(this);
    else this.alarm.cancel();
  }
}

// A request in a scenario: reports its arrival, waits for its turn, and reports when it is over.
import { answers, lasts, runsHandler } from '../faults/apply';
import { onClosed } from '../faults/exchange';
import { keepBody } from '../faults/keep-body';
import { linkTo } from '../link/connection';
import { type Ending, isRunToken, type Turn } from '../link/messages';
import { isDirective, parseDirective } from '../rules/directive';
import { FIELD_HEADERS, writeField } from '../rules/headers';
import type { Rule } from '../rules/types';
import { Alarm } from '../support/clock';
import { checkDelay, type Invitation } from './guard';
import { inject, type Injection } from './inject';
import type { Settings } from './options';
import { type Refusal, refuse } from './refusal';
import { watchRoute } from './route-name';
import type { Slots, Waiter } from './slots';

/** Milliseconds that a handler whose client has left may take to end its response, before it counts as over. */
export const ORPHAN_GRACE = 2000;
const CARRIER = FIELD_HEADERS.conductor;

export interface Participant extends Omit<Injection, 'rule'> {
  invitation: Invitation;
  /** The request's own rule, for when the conductor has no fault for it. */
  pick: () => Rule | undefined;
}

function conductorRule(text: string, maxDelay: number): Injection['rule'] | Refusal {
  if (!isDirective(text)) {
    return { status: 400, header: CARRIER, cause: 'this service cannot read the fault', example: 'none/503' };
  }
  const rule = { carrier: CARRIER, text, id: text, directive: parseDirective(text) };
  return checkDelay(rule, maxDelay) ?? rule;
}

/** Calls `over` when the handler is done. A client that has left does not end it: it may still be about to write. */
function whenOver({ exchange, visit }: Participant, handled: Promise<void>, over: () => void): void {
  const { req, res } = exchange;
  onClosed(req, res, () => {
    const isDone = res.headersSent || res.writableEnded || (visit.struck && !runsHandler(visit.struck));
    if (!exchange.clientLeft || isDone) return over();

    const end = res.end.bind(res) as (...args: unknown[]) => typeof res;
    res.end = (...args: unknown[]) => {
      over();
      return end(...args);
    };
    void handled.then(() => new Alarm(ORPHAN_GRACE, over));
  });
}

export function takePart(participant: Participant, settings: Settings, slots: Slots): void {
  const { exchange, visit, target, invitation, pick } = participant;
  const { req, res } = exchange;
  if (!slots.take(exchange)) return refuse(exchange, slots.refusal(CARRIER));
  visit.joined = true;
  const endHold = keepBody(req);
  const routeName = watchRoute(req);
  const place = {
    ...target,
    service: settings.service,
    host: req.headers.host ?? req.headers[':authority']?.toString(),
  };
  let delay: Waiter | undefined;

  function join(run: string): void {
    writeField(visit.headers, 'run', run);
    visit.checkpoint = (checkpoint) =>
      new Promise((resolve) => {
        linkTo(invitation.conductor).arrive({ ...place, run, checkpoint }, { onTurn: () => resolve() });
      });
  }

  function ending(refusal: string | undefined): Omit<Ending, 'type' | 'n'> {
    const answered = res.headersSent && (!visit.struck || answers(visit.struck));
    return { status: answered ? res.statusCode : undefined, route: routeName(), fault: visit.struck?.text, refusal };
  }

  function onTurn({ run, fault }: Pick<Turn, 'run' | 'fault'>): void {
    slots.giveBack(exchange);
    endHold?.();
    if (run !== undefined && isRunToken(run)) join(run);
    else settings.debug?.(`${target.method} ${target.path}: goes on alone, since its conductor or its run is gone`);

    const rule = fault === undefined ? pick() : conductorRule(fault, settings.maxDelay);
    const refusal = rule && 'cause' in rule ? rule.cause : undefined;
    let onHandled = (): void => undefined;
    const handled = new Promise<void>((resolve) => (onHandled = resolve));
    const handler = (): void => {
      onHandled();
      participant.handler();
    };
    if (!rule) handler();
    else if ('cause' in rule) refuse(exchange, rule);
    else delay = inject({ ...participant, rule, handler }, settings, slots);
    whenOver(participant, handled, () => report(ending(refusal)));
  }

  function onDrop(): void {
    delay?.end();
    if (visit.struck && lasts(visit.struck)) exchange.destroy();
  }

  const detail = `${req.url?.split('?')[1] ?? ''} ${req.headers['content-length'] ?? ''}`;
  const report = linkTo(invitation.conductor).arrive({ ...place, detail, run: invitation.run }, { onTurn, onDrop });
}

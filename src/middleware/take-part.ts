// A request in a scenario: reports its arrival, waits for its turn, and reports when it is over.
import { answers, lasts, runsHandler } from '../faults/apply';
import { onClosed } from '../faults/exchange';
import { keepBody } from '../faults/keep-body';
import { type Link, linkTo } from '../link/connection';
import { type Ending, isRunToken, LANDING, type Turn } from '../link/messages';
import { FIELD_HEADERS, writeField } from '../rules/headers';
import type { Rule } from '../rules/types';
import { Alarm } from '../support/clock';
import { watchBody } from './answer-digest';
import { RequestBacklog } from './backlog';
import { conductorRule } from './conductor-rule';
import type { Invitation } from './guard';
import { inject, type Injection } from './inject';
import type { Settings } from './options';
import { Participation, type Place } from './participation';
import { ConductedQueries } from './query-gate';
import { refuse } from './refusal';
import { watchRoute } from './route-name';
import type { Slots, Waiter } from './slots';

/** Milliseconds that a handler whose client has left may take to end its response, before it counts as over. */
export const ORPHAN_GRACE = 2000;
const CARRIER = FIELD_HEADERS.conductor;

export interface Participant extends Omit<Injection, 'rule'> {
  invitation: Invitation;
  /** What tells it from parallel calls to the same path. */
  fields: string | undefined;
  /** The request's own rule, for when the conductor has no fault for it. */
  pick: () => Rule | undefined;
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

/** Makes the request's checkpoints and queries into steps, and has what it waits for watched. */
function join(
  { exchange, visit }: Participant,
  link: Link,
  { follows, ...place }: Place & Pick<Turn, 'follows'>,
  { isRelay, maxDelay }: Settings,
): RequestBacklog {
  const { res } = exchange;
  const activity = link.isCurrent && !isRelay ? link.watch(place.run) : undefined;
  const backlog = new RequestBacklog(link, {
    token: place.run,
    follows: follows?.split(' ') ?? [],
    hasOpenStep: () => activity?.hasOpenStep ?? true,
    hasAnswered: () => res.writableEnded,
  });
  const participation = new Participation(link, place, activity, backlog);
  writeField(visit.headers, 'run', place.run);
  visit.activity = activity;
  visit.checkpoint = (name) => participation.checkpoint(name);
  if (link.isCurrent && visit.queryFaults)
    visit.queries = new ConductedQueries(participation, visit.queryFaults, maxDelay);
  // A body that is still on its way in or out is no stop at a lock.
  const isUploading = (): boolean => exchange.isUploading;
  activity?.addJob({ load: 'unsure', isPending: isUploading, isPlumbing: true });
  activity?.watchAnswer(() => res.writableEnded);
  return backlog;
}

export function takePart(participant: Participant, settings: Settings, slots: Slots): void {
  const { exchange, visit, target, invitation, fields, pick } = participant;
  const { req, res } = exchange;
  if (!slots.take(exchange)) return refuse(exchange, slots.refusal(CARRIER));
  visit.joined = true;
  const endHold = keepBody(req);
  const routeName = watchRoute(req);
  const link = linkTo(invitation.conductor);
  const place = { ...target, service: settings.service };
  let delay: Waiter | undefined;
  let backlog: RequestBacklog | undefined;

  function ending(refusal: string | undefined, answer: string | undefined): Omit<Ending, 'type' | 'n'> {
    const answered = res.headersSent && (!visit.struck || answers(visit.struck));
    const status = answered ? res.statusCode : undefined;
    const leaves = backlog?.close() ? 'queries' : undefined;
    return { status, route: routeName(), fault: visit.struck?.text, refusal, answer, leaves };
  }

  function onTurn({ run, fault, wantsAnswer, ordersLanding, follows }: Omit<Turn, 'type' | 'n'>): void {
    slots.giveBack(exchange);
    endHold?.();
    if (run !== undefined && isRunToken(run)) backlog = join(participant, link, { ...place, run, follows }, settings);
    else settings.debug?.(`${target.method} ${target.path}: goes on alone, since its conductor or its run is gone`);

    const answer = wantsAnswer ? watchBody(res) : undefined;
    const rule = fault === undefined ? pick() : conductorRule(fault, settings.maxDelay);
    const refusal = rule && 'cause' in rule ? rule.cause : undefined;
    let onHandled = (): void => undefined;
    const handled = new Promise<void>((resolve) => (onHandled = resolve));
    const handle = (): void => {
      onHandled();
      participant.handler();
    };
    const isLate = (): boolean => ordersLanding === true && delay !== undefined && exchange.gone;
    const handler = (): void => (isLate() ? void visit.checkpoint?.(LANDING).then(handle) : handle());
    if (!rule) handler();
    else if ('cause' in rule) refuse(exchange, rule);
    else delay = inject({ ...participant, rule, handler }, settings, slots);
    if (ordersLanding) onClosed(req, res, () => delay?.end());
    whenOver(participant, handled, () => {
      if (visit.activity) visit.activity.isOver = true;
      reporter.end(ending(refusal, answer?.()));
    });
  }

  function onDrop(): void {
    delay?.end();
    if (visit.struck && lasts(visit.struck)) exchange.destroy();
  }

  const detail = `${req.url?.split('?')[1] ?? ''} ${req.headers['content-length'] ?? ''}`;
  const sees = settings.isRelay ? undefined : visit.hasStores ? 'stores' : 'activity';
  const origin = {
    host: req.headers.host ?? req.headers[':authority']?.toString(),
    clientPort: req.socket.remotePort?.toString(),
  };
  const reporter = link.arrive({ ...place, ...origin, detail, fields, sees, run: invitation.run }, { onTurn, onDrop });
  onClosed(req, res, () => !res.headersSent && exchange.clientLeft && reporter.left());
}

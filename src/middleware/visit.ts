import type { IncomingMessage, ServerResponse } from 'node:http';
import { bindEvents, isSlowToExtend } from '../context/bind-events';
import { type RequestContext, runInContext } from '../context/request-context';
import { updateOpenTelemetry } from '../forwarding/opentelemetry';
import { processWide } from '../support/process-wide';
import { pathOf } from '../rules/route';
import type { Directive, MonkeyHeaders, Target } from '../rules/types';
import type { Candidate } from './pick';
import type { QueryFaults } from './query-faults';

/** What we know of one request. A second mount finds it, and so does nothing twice. */
export interface Visit extends RequestContext, Candidate {
  /** The directive that has fired. */
  struck: Directive | undefined;
  /** The request has been reported to its conductor. */
  joined: boolean;
  /** Its events run in its async context. */
  isBound: boolean;
  /** Set if a rule or a conductor may give its queries a fault. */
  queryFaults: QueryFaults | undefined;
}

const VISIT = Symbol.for('express-api-monkey.visit');

type Visited = IncomingMessage & { [VISIT]?: Visit };
type Visits = WeakMap<IncomingMessage, Visit>;

let found: Visits | undefined;

// A property of the request is the cheapest place for its visit, except on Express's objects. Theirs are kept here.
function visits(): Visits {
  return (found ??= processWide<Visits>('visits', () => new WeakMap()));
}

export function visitOf(req: Visited): Visit | undefined {
  return Object.hasOwn(req, VISIT) ? req[VISIT] : visits().get(req);
}

export function startVisit(req: Visited, headers: MonkeyHeaders): Visit {
  const visit: Visit = {
    headers,
    forward: undefined,
    checkpoint: undefined,
    hasStores: false,
    queries: undefined,
    activity: undefined,
    struck: undefined,
    joined: false,
    isBound: false,
    tried: undefined,
    queryFaults: undefined,
  };
  if (isSlowToExtend(req)) visits().set(req, visit);
  else req[VISIT] = visit;
  return visit;
}

/** Runs the handler in the request's context. Its events are bound only now, so that a held request stays small. */
export function enter(req: IncomingMessage, res: ServerResponse, visit: Visit, next: () => void): void {
  if (!visit.isBound) {
    visit.isBound = true;
    bindEvents(req, visit);
    bindEvents(res, visit);
  }
  if (visit.headers.baggage) updateOpenTelemetry(visit.headers.baggage);
  runInContext(visit, next);
}

/** Express and Connect cut the mount point off `url`, and keep the whole in `originalUrl`. */
export function targetOf(req: IncomingMessage & { originalUrl?: string }): Target {
  const { method = 'GET', url = '/', originalUrl = url } = req;
  const localPath = pathOf(url);
  return { method, localPath, path: originalUrl === url ? localPath : pathOf(originalUrl) };
}

import type { IncomingMessage, ServerResponse } from 'node:http';
import { bindEvents, type RequestContext, runInContext } from '../forwarding/context';
import { pathOf } from '../rules/route';
import type { Directive, MonkeyHeaders, Target } from '../rules/types';

/** What we know of one request. It is kept on the request, so that a second mount does nothing twice. */
export interface Visit extends RequestContext {
  /** The directive that has fired. */
  struck: Directive | undefined;
  /** The request has been reported to its conductor. */
  joined: boolean;
  /** Its events run in its async context. */
  isBound: boolean;
  /** The rules that have had their count and their roll. */
  tried: Set<string> | undefined;
}

const VISIT = Symbol.for('express-api-monkey.visit');

type Visited = IncomingMessage & { [VISIT]?: Visit; originalUrl?: string };

export function visitOf(req: Visited): Visit | undefined {
  return req[VISIT];
}

export function startVisit(req: Visited, headers: MonkeyHeaders): Visit {
  const visit: Visit = {
    headers,
    forward: undefined,
    checkpoint: undefined,
    struck: undefined,
    joined: false,
    isBound: false,
    tried: undefined,
  };
  req[VISIT] = visit;
  return visit;
}

/** Runs the handler in the request's context. Its events are bound only now, so that a held request stays small. */
export function enter(req: IncomingMessage, res: ServerResponse, visit: Visit, next: () => void): void {
  if (!visit.isBound) {
    visit.isBound = true;
    bindEvents(req, visit);
    bindEvents(res, visit);
  }
  runInContext(visit, next);
}

/** Express and Connect cut the mount point off `url`, and keep the whole in `originalUrl`. */
export function targetOf({ method = 'GET', url = '/', originalUrl = url }: Visited): Target {
  const localPath = pathOf(url);
  return { method, localPath, path: originalUrl === url ? localPath : pathOf(originalUrl) };
}

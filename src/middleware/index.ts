import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import { Exchange } from '../faults/exchange';
import { currentContext, runInContext } from '../context/request-context';
import { installHooks, renewHooks } from '../forwarding/hooks';
import { pickMonkeyHeaders } from '../rules/headers';
import type { MonkeyHeaders, Rule } from '../rules/types';
import { isRecord } from '../support/checks';
import { warn } from '../support/log';
import { type Content, readContent } from './content';
import { type Admission, admit } from './guard';
import { inject, type Injection } from './inject';
import { noteMount, withDefaults } from './mounts';
import { isProduction, type MonkeyOptions, resolveOptions, type Settings } from './options';
import { nameChain, Picker } from './pick';
import { aimAtQueries } from './query-rules';
import { refuse } from './refusal';
import { Slots } from './slots';
import { takePart } from './take-part';
import { enter, startVisit, targetOf, visitOf } from './visit';

declare global {
  namespace Express {
    interface Request {
      /** The request's monkey headers, to hand on to the services that it calls. `{}` when there are none. */
      monkeyHeaders: MonkeyHeaders;
    }
  }
}

declare module 'http' {
  interface IncomingMessage {
    /** Set by `apiMonkey()`. */
    monkeyHeaders: MonkeyHeaders;
  }
}

declare module 'http2' {
  interface Http2ServerRequest {
    /** Set by `apiMonkey()`. */
    monkeyHeaders: MonkeyHeaders;
  }
}

type Http2Middleware = (req: Http2ServerRequest, res: Http2ServerResponse, next: () => void) => void;

export type Middleware = (req: IncomingMessage, res: ServerResponse, next: () => void) => void;

let hasWarned = false;

function loadStores(): typeof import('../stores') {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- Only an app that asks for it pays for loading it.
  return require('../stores') as typeof import('../stores');
}

export function createMiddleware(settings: Settings): Middleware {
  if (!settings.enabled) {
    return (req, _res, next) => {
      req.monkeyHeaders ??= {};
      next();
    };
  }
  if (settings.forward) installHooks();
  const stores = settings.stores && loadStores();
  stores?.hookStores(settings.stores ?? []);
  const picker = new Picker(settings);
  const slots = new Slots(settings.maxActive);
  const mount = { settings, picker, slots };

  function handle(req: IncomingMessage, res: ServerResponse, next: () => void, headers: MonkeyHeaders): void {
    const visit = visitOf(req) ?? startVisit(req, headers);
    visit.forward ??= settings.forward;
    if (settings.forward) renewHooks();
    visit.hasStores ||= stores !== undefined;
    stores?.lookForDrivers();
    req.monkeyHeaders = visit.headers;
    // Bound, not a closure: while the request is held, it keeps nothing else of this call alive.
    const handler = enter.bind(undefined, req, res, visit, next);
    const exchange = new Exchange(req, res);
    const admitted = admit(visit.headers, settings);
    if ('cause' in admitted) {
      settings.debug?.(`refused with ${admitted.status}: ${admitted.header}: ${admitted.cause}`);
      return refuse(exchange, admitted);
    }
    const { rules, invitation } = admitted;
    nameChain(visit.headers, rules);
    const target = targetOf(req);
    const overLimit = aimAtQueries({ exchange, visit, target }, admitted, mount);
    if (overLimit) return refuse(exchange, overLimit);
    const proceed = (content?: Content): void => {
      if (content?.operation) target.operation = content.operation;
      dispatch({ exchange, visit, target, handler }, admitted, content?.fields);
    };
    if ((invitation && !visit.joined) || picker.needsOperation(target, rules)) readContent(exchange, proceed);
    else proceed();
  }

  function dispatch(request: Omit<Injection, 'rule'>, { rules, invitation }: Admission, fields?: string): void {
    const { visit, target, handler } = request;
    const pick = (): Rule | undefined => (visit.struck ? undefined : picker.pick(visit, target, rules));
    if (invitation && !visit.joined) return takePart({ ...request, pick, invitation, fields }, settings, slots);
    const rule = pick();
    if (rule) inject({ ...request, rule }, settings, slots);
    else handler();
  }

  return function apiMonkey(req, res, next) {
    const headers = pickMonkeyHeaders(req.headers);
    if (headers || settings.standing.length > 0) return handle(req, res, next, headers ?? {});
    req.monkeyHeaders = {};
    // A server that was started from inside another request must not pass for that request.
    if (currentContext()) runInContext(undefined, next);
    else next();
  };
}

/** Middleware that delays or fails the requests that a rule aims at, and sets `req.monkeyHeaders`. */
export function apiMonkey(options: MonkeyOptions = {}): Http2Middleware & Middleware {
  if (typeof options === 'object' && options !== null && 'httpVersion' in options) {
    throw new TypeError('apiMonkey must be called to make the middleware: write app.use(apiMonkey())');
  }
  const settings = resolveOptions('apiMonkey', isRecord(options) ? withDefaults(options) : options);
  if (settings.enabled && isProduction() && settings.secret === undefined && !hasWarned) {
    hasWarned = true;
    warn('enabled in production with no secret: any client can delay or fail requests. Set the secret option.');
  }
  const middleware = createMiddleware(settings);
  if (settings.enabled) noteMount(middleware, options);
  return middleware as Http2Middleware & Middleware;
}

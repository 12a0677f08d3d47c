// One stub while it is being written: nock's interceptor. A reply puts it on the server.
import { warn } from '../support/log';
import { show } from '../support/text';
import { addHeader, createFilter, type Expectation, setQuery } from './match/expectation';
import { needTarget, type Origins } from './origins';
import type { Entry, Registry } from './registry';
import { type Answer, bodyFrom, checkStatus, type Content, contentOf, fileFrom, wholeFrom } from './reply/answer';
import { type HeaderList, listHeaders } from './reply/headers';
import type { StubRequest } from './request';
import type {
  Filter,
  HeaderMatcher,
  PathMatcher,
  QueryMatcher,
  ReplyBody,
  ReplyFunction,
  ReplyHeaders,
  WholeReply,
} from './types';

export interface InterceptorContext<Scope> {
  scope: Scope;
  registry: Registry<InterceptorOf<Scope>>;
  origins: Origins;
  /** Where clients call, with its port. */
  origin: () => string;
}

export function checkFlag(flag: unknown): boolean {
  if (typeof flag !== 'boolean')
    throw new TypeError(`Invalid arguments: argument should be a boolean, not ${show(flag)}`);
  return flag;
}

function checkDelay(ms: unknown): number {
  if (typeof ms !== 'number' || !(ms >= 0))
    throw new TypeError(`A delay is a number of milliseconds, 0 or more, not ${show(ms)}`);
  return ms;
}

/** `Scope` is what a reply returns, so that calls chain. */
export class InterceptorOf<Scope> {
  private readonly plan = {
    times: 1,
    persists: false,
    isOptional: false,
    overrides: false,
    headDelay: 0,
    bodyDelay: 0,
  };
  private entry: Entry<InterceptorOf<Scope>> | undefined;

  constructor(
    private readonly context: InterceptorContext<Scope>,
    private readonly expectation: Expectation,
    private readonly isQueryEncoded: boolean,
  ) {}

  get method(): string {
    return this.expectation.method;
  }

  /** As in nock, this is the origin, with its port. */
  get basePath(): string {
    return this.context.origin();
  }

  /** With the base path of `intercept`, and without the query. */
  get path(): PathMatcher {
    return this.expectation.path;
  }

  /** `true` allows any query. Without this call, a path that is a string allows none. */
  query(query: QueryMatcher): this {
    setQuery(this.expectation, query, this.isQueryEncoded);
    return this;
  }

  matchHeader(name: string, matcher: HeaderMatcher): this {
    addHeader(this.expectation, name, matcher);
    return this;
  }

  basicAuth({ user, pass = '' }: { user: string; pass?: string }): this {
    return this.matchHeader('authorization', `Basic ${Buffer.from(`${user}:${pass}`).toString('base64')}`);
  }

  /** Rewrites a request's path before this stub looks at it. */
  filteringPath(filter: RegExp | Filter, replacement?: string): this {
    this.expectation.filterPath = createFilter('path', filter, replacement);
    return this;
  }

  /** Rewrites a request's body before this stub looks at it. */
  filteringRequestBody(filter: RegExp | Filter, replacement?: string): this {
    this.expectation.filterBody = createFilter('request body', filter, replacement);
    return this;
  }

  /** As in nock, a count below 1 changes nothing. */
  times(count: number): this {
    if (!Number.isInteger(count) && count !== Infinity)
      throw new TypeError(`times takes a whole number, not ${show(count)}`);
    return count < 1 ? this : this.set({ times: count });
  }

  once(): this {
    return this.times(1);
  }

  twice(): this {
    return this.times(2);
  }

  thrice(): this {
    return this.times(3);
  }

  /** This stub is never used up. */
  persist(flag = true): this {
    return this.set({ persists: checkFlag(flag) });
  }

  /** This stub is tried before those that were written without it, and is used up even if the whole scope persists. */
  override(): this {
    this.context.registry.hasOverrides = true;
    return this.set({ overrides: true });
  }

  /** `done()` does not wait for this stub. */
  optionally(flag = true): this {
    return this.set({ isOptional: checkFlag(flag) });
  }

  /** Sets both delays, in milliseconds. A number is the one before the head. */
  delay(delay: number | { head?: number; body?: number }): this {
    const { head = 0, body = 0 } = typeof delay === 'object' && delay !== null ? delay : { head: checkDelay(delay) };
    return this.delayConnection(head).delayBody(body);
  }

  /** Milliseconds before the head of the reply. */
  delayConnection(ms: number): this {
    return this.set({ headDelay: checkDelay(ms) });
  }

  /** Milliseconds between the head and the body. */
  delayBody(ms: number): this {
    return this.set({ bodyDelay: checkDelay(ms) });
  }

  /** With a function that gives `[status, body, headers]`, or with text for a 200. */
  reply(whole: ReplyFunction<WholeReply> | string): Scope;
  reply(status: number, body: ReplyFunction<ReplyBody>, headers?: ReplyHeaders): Scope;
  reply(status?: number, body?: ReplyBody, headers?: ReplyHeaders): Scope;
  reply(first: ReplyFunction<WholeReply> | string | number = 200, ...rest: [ReplyBody?, ReplyHeaders?]): Scope {
    if (typeof first === 'string' && rest.length === 0) {
      if (/^\s*[1-5]\d\d\s*$/.test(first))
        warn(`reply(${show(first)}) answers 200 with that text. For the status, write reply(${Number(first)})`);
      return this.reply(200, first);
    }
    const [body, given] = rest;
    const headers = this.withDate(given);
    if (typeof first === 'function') {
      if (rest.length > 0)
        throw new TypeError('Invalid arguments: a function as the first argument of reply takes no others');
      return this.replyWith((request) => wholeFrom(first, request, headers));
    }
    checkStatus(first);
    if (typeof body !== 'function') return this.replyWith(contentOf(first, body, headers));
    return this.replyWith((request) => bodyFrom(body as ReplyFunction<ReplyBody>, request, first, headers));
  }

  /** The file is read for each request. */
  replyWithFile(status: number, path: string, given?: ReplyHeaders): Scope {
    checkStatus(status);
    const headers = this.withDate(given);
    return this.replyWith(() => fileFrom(path, status, headers));
  }

  /** A caller that `intercept` has caught gets this error. None can cross a socket, so any other gets a reset. */
  replyWithError(error?: string | object): Scope {
    return this.add({ kind: 'reset', error });
  }

  /** Passes the request on to the stub's `target`, or else to the intercepted origin. */
  passthrough(): Scope {
    needTarget('passthrough()', this.context.origins);
    return this.add({ kind: 'passthrough' });
  }

  private set(change: Partial<InterceptorOf<Scope>['plan']>): this {
    Object.assign(this.plan, change);
    Object.assign(this.entry ?? {}, change);
    return this;
  }

  private withDate(headers: ReplyHeaders | undefined): HeaderList {
    const { date } = this.context.registry.settings;
    return date ? [...listHeaders(headers), ['Date', date.toUTCString()]] : listHeaders(headers);
  }

  private replyWith(content: Content | ((request: StubRequest) => Promise<Content>)): Scope {
    return this.add({ kind: 'reply', content, sendsLength: this.context.registry.settings.sendsLength });
  }

  private add(answer: Answer): Scope {
    this.entry = { ...this.plan, interceptor: this, expectation: this.expectation, answer, uses: 0 };
    this.context.registry.active.add(this.entry);
    return this.context.scope;
  }
}

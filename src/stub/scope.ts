// `backend.stub`: nock's scope.
import { AssertionError } from 'node:assert';
import { EventEmitter } from 'node:events';
import { isDate } from 'node:util/types';
import { aDuration, checkOptions } from '../support/checks';
import { Alarm } from '../support/clock';
import { show } from '../support/text';
import { checkFlag, type InterceptorContext, InterceptorOf } from './interceptor';
import { addHeader, createExpectation, createFilter } from './match/expectation';
import { basePathOf, type Origins } from './origins';
import { type Entry, type Mismatch, nameOf, type Registry } from './registry';
import { listHeaders } from './reply/headers';
import type { StubRequest } from './request';
import { selects, type StubSelector } from './selector';
import type { BodyMatcher, Filter, HeaderMatcher, MatchOptions, PathMatcher, ReplyHeaders } from './types';

export type Interceptor = InterceptorOf<Scope>;
export type Miss = Mismatch<Interceptor>;

type Verb = (path: PathMatcher, body?: BodyMatcher, options?: MatchOptions) => Interceptor;

interface Events {
  /** A stub has taken a request. */
  request: [request: StubRequest, interceptor: Interceptor, body: string];
  /** Its reply has been sent whole. */
  replied: [request: StubRequest, interceptor: Interceptor];
}

function section(title: string, items: string[]): string[] {
  return items.length > 0 ? [`${title}:\n${items.join('\n')}`] : [];
}

export class Scope extends EventEmitter<Events> {
  readonly get = this.verb('GET');
  readonly post = this.verb('POST');
  readonly put = this.verb('PUT');
  readonly patch = this.verb('PATCH');
  readonly delete = this.verb('DELETE');
  readonly head = this.verb('HEAD');
  readonly options = this.verb('OPTIONS');
  readonly merge = this.verb('MERGE');
  private readonly context: InterceptorContext<Scope>;

  constructor(
    private readonly registry: Registry<Interceptor>,
    origins: Origins,
    private readonly origin: () => string,
  ) {
    super();
    this.context = { scope: this, registry, origins, origin };
  }

  intercept(path: PathMatcher, method: string, body?: BodyMatcher, options: MatchOptions = {}): Interceptor {
    return this.interceptBelow(basePathOf(this.context.origins.intercept), path, method, body, options);
  }

  /** As `intercept`, for a definition, which has a base path of its own. */
  interceptBelow(
    base: string,
    path: PathMatcher,
    method: string,
    body: BodyMatcher | undefined,
    options: MatchOptions,
  ): Interceptor {
    const isRelative = typeof path === 'string' && /^([/?]|$)/.test(path);
    const expectation = createExpectation(isRelative ? base + path : path, method, body, options);
    return new InterceptorOf(
      this.context,
      expectation,
      options.encodedQueryParams ?? this.registry.options.encodedQueryParams ?? false,
    );
  }

  /** Every stub asks for this header. */
  matchHeader(name: string, matcher: HeaderMatcher): this {
    addHeader(this.registry.settings, name, matcher);
    return this;
  }

  /** Rewrites a request's path before any stub looks at it. */
  filteringPath(filter: RegExp | Filter, replacement?: string): this {
    this.registry.settings.filterPath = createFilter('path', filter, replacement);
    return this;
  }

  /** Rewrites a request's body before any stub looks at it. */
  filteringRequestBody(filter: RegExp | Filter, replacement?: string): this {
    this.registry.settings.filterBody = createFilter('request body', filter, replacement);
    return this;
  }

  defaultReplyHeaders(headers: ReplyHeaders): this {
    this.registry.settings.replyHeaders = listHeaders(headers);
    return this;
  }

  /** The stubs that follow send `Content-Length`, and not chunks. */
  replyContentLength(): this {
    this.registry.settings.sendsLength = true;
    return this;
  }

  /** The stubs that follow send `Date`. */
  replyDate(date = new Date()): this {
    if (!isDate(date)) throw new TypeError(`replyDate takes a Date, not ${show(date)}`);
    this.registry.settings.date = date;
    return this;
  }

  /** No stub of this server is used up, whether it was written before this call or after. */
  persist(flag = true): this {
    this.registry.settings.persists = checkFlag(flag);
    return this;
  }

  /** Takes what `get`, `post` and the like returned, or a description. Returns whether such a stub was still there. */
  removeInterceptor(which: Interceptor | StubSelector): boolean {
    if (which instanceof InterceptorOf) return this.registry.remove(which);
    const isSelected = selects(which, new URL(this.origin()));
    const entry = [...this.registry.active].find(({ expectation }) => isSelected(expectation));
    return entry !== undefined && this.registry.remove(entry.interceptor);
  }

  /** The stubs that `done()` still waits for. */
  pendingMocks(): string[] {
    return this.names(this.registry.pending);
  }

  /** The stubs that can still match. */
  activeMocks(): string[] {
    return this.names([...this.registry.active]);
  }

  isDone(): boolean {
    return this.registry.failures.length === 0 && this.registry.pending.length === 0;
  }

  /** Throws if a stub has not been used, or if a function of one has thrown. */
  done(): void {
    if (this.isDone()) return;
    const { failures, unmatched } = this.registry;
    const message = [
      ...section('Mocks not yet satisfied', this.pendingMocks()),
      ...section(
        'Stubs that failed',
        failures.map((failure) => failure.message),
      ),
      ...section('Requests that matched no stub', unmatched),
    ].join('\n\n');
    throw Object.assign(new AssertionError({ message }), failures[0] && { cause: failures[0].cause });
  }

  /** Resolves once every stub has been used. Rejects as `done()` throws: at a failure, or after `timeout` ms. */
  async whenDone(timeout = 4000): Promise<void> {
    checkOptions('whenDone', { timeout }, { timeout: aDuration });
    const { registry } = this;
    await new Promise<void>((resolve) => {
      const end = (): void => {
        alarm.cancel();
        registry.off('change', check);
        resolve();
      };
      const check = (): void => void ((registry.failures.length > 0 || this.isDone()) && end());
      const alarm = new Alarm(timeout, end, true);
      registry.on('change', check);
      check();
    });
    this.done();
  }

  private verb(method: string): Verb {
    return (path, body, options) => this.intercept(path, method, body, options);
  }

  private names(entries: Entry[]): string[] {
    return [...new Set(entries.map((entry) => nameOf(entry, this.origin())))];
  }
}

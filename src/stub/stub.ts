import { EventEmitter } from 'node:events';
import http from 'node:http';
import { Exchange } from '../faults/exchange';
import { createMiddleware } from '../middleware';
import { warnIfExposed } from '../gateway/exposure';
import { resolveOptions, type Settings } from '../middleware/options';
import { isLoopback, originOf, urlHost } from '../support/hosts';
import { listen, type Listener, PATIENT_SERVER } from '../gateway/listener';
import { callSafely } from '../support/log';
import { withoutControls } from '../support/text';
import { RequestHandler } from './request-handler';
import { MAX_HEADER_SIZE } from './direct';
import { Fixture } from './fixture';
import { define } from './fixture/define';
import { type Definition, parseDefinitions } from './fixture/definition';
import { readDefinitions } from './fixture/file';
import { divert, type HostMatcher, limitNetConnect } from './intercept';
import { checkDefault, checkStubOptions, type StubOptions, type Unmatched } from './options';
import { type Origins, originsOf } from './origins';
import { Registry } from './registry';
import type { StubRequest } from './request';
import { type Interceptor, type Miss, Scope } from './scope';

type Callback = (error?: Error) => void;

interface Events {
  /** `misses` has each stub's reasons, the closest stub first. */
  'no match': [request: StubRequest, misses: Miss[]];
  /** Any request has arrived, before rules and stubs have seen it. */
  arrival: [req: http.IncomingMessage, res: http.ServerResponse];
}

/** A real HTTP server whose stubs are written with nock's API, and can change while it runs. */
export class Stub extends EventEmitter<Events> {
  /** Where stubs are written. */
  readonly stub: Scope;
  /** With `port: 0` or none, it is known once the server has started. */
  port: number;
  debug: boolean;

  private readonly options: StubOptions & { host: string };
  private readonly origins: Origins;
  private readonly settings: Settings;
  private readonly registry: Registry<Interceptor>;
  private readonly fixture: Fixture;
  private readonly handler: RequestHandler;
  private unmatched: Unmatched | undefined;
  private running: { listener: Listener; undivert: (() => void) | undefined } | undefined;
  private lastUrl: string | undefined;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(options: StubOptions = {}) {
    super();
    checkStubOptions(options);
    const { port = 0, host = '127.0.0.1', debug = false, monkey, maxBodySize = 16 * 1024 ** 2 } = options;
    [this.options, this.port, this.debug, this.unmatched] = [{ ...options, host }, port, debug, options.default];
    this.settings = resolveOptions('Stub: monkey', { ...monkey, enabled: monkey?.enabled ?? true });
    const origins = (this.origins = originsOf(options));
    const { intercept, target } = origins;
    const registry = (this.registry = new Registry<Interceptor>(options));
    const scope = (this.stub = new Scope(registry, origins, () =>
      intercept ? originOf(intercept) : `http://${urlHost(host)}:${this.port}`,
    ));
    const fixture = (this.fixture = new Fixture(this.options, origins, scope));
    const trusts = this.settings.forward ?? ((url: URL) => monkey?.forward === undefined && isLoopback(url));
    const logger = (): ((line: string) => void) | undefined => (this.debug ? (line) => this.log(line) : undefined);
    this.handler = new RequestHandler({
      ...{ registry, scope, fixture, maxBodySize, logger },
      server: target && { target, intercept, trusts },
      onNoMatch: (request, misses) => {
        this.emit('no match', request, misses);
        return this.unmatched === undefined ? fixture.unmatched : this.unmatched;
      },
    });
  }

  /** Refuses this process's calls to every host but loopback and those that stubs intercept. */
  static disableNetConnect(): void {
    limitNetConnect(() => false);
  }

  /** Allows calls to the hosts that match, as `host:port`. With no matcher, to all. */
  static enableNetConnect(matcher?: HostMatcher): void {
    limitNetConnect(matcher);
  }

  get url(): string {
    if (this.port === 0) throw new Error('Stub: the url is known once start() has finished, or if a port is given');
    return this.lastUrl ?? `http://${urlHost(this.options.host)}:${this.port}`;
  }

  /** What a request that matches no stub gets. */
  get default(): Unmatched {
    return this.unmatched ?? 'timeout';
  }

  set default(value: Unmatched) {
    checkDefault(value, this.origins);
    this.unmatched = value;
  }

  /** The latest requests, up to 1000 and up to 64 MiB of bodies. */
  get requests(): readonly StubRequest[] {
    return this.handler.requests.entries;
  }

  start(): Promise<void>;
  start(done: Callback): void;
  start(done?: Callback): Promise<void> | void {
    return this.enqueue(() => this.open(), done);
  }

  /** Finishes and saves a recording, and ends the requests in flight. */
  stop(): Promise<void>;
  stop(done: Callback): void;
  stop(done?: Callback): Promise<void> | void {
    return this.enqueue(() => this.close(), done);
  }

  /** Forgets every stub, setting of `stub`, request and failure. A request that waits in a delay is ended. */
  reset(): void {
    this.handler.abortPending();
    this.handler.requests.clear();
    this.registry.clear();
  }

  /** Adds stubs from nock's definitions: all of them, or none if one is broken. */
  define(definitions: readonly Definition[]): Interceptor[] {
    return define(this.stub, parseDefinitions('define', definitions), this.origins);
  }

  /** As `define`, from a JSON file. */
  load(path: string): Interceptor[] {
    return define(this.stub, readDefinitions(path), this.origins);
  }

  private enqueue(action: () => Promise<void>, done: Callback | undefined): Promise<void> | void {
    const result = this.queue.then(action);
    this.queue = result.catch(() => undefined);
    if (typeof done !== 'function') return result;
    result.then(() => done(), done);
  }

  private async open(): Promise<void> {
    if (this.running) return;
    const { port = 0, host } = this.options;
    const { intercept } = this.origins;
    this.log('Starting');
    this.fixture.open();
    const monkey = createMiddleware(this.settings);
    const server = http.createServer({ ...PATIENT_SERVER, maxHeaderSize: MAX_HEADER_SIZE }, (req, res) => {
      const { generation } = this.handler;
      if (this.listenerCount('arrival') > 0) callSafely('an arrival listener', () => this.emit('arrival', req, res));
      monkey(req, res, () => this.handler.receive(new Exchange(req, res), generation));
    });
    const listener = await listen('the stub', server, port, host);
    try {
      this.running = { listener, undivert: intercept ? divert(intercept, new URL(listener.url)) : undefined };
    } catch (error) {
      await listener.close();
      throw error;
    }
    [this.port, this.lastUrl] = [listener.port, listener.url];
    warnIfExposed('the stub', host, this.settings);
    this.log('Started');
  }

  private async close(): Promise<void> {
    if (!this.running) return;
    const { listener, undivert } = this.running;
    this.running = undefined;
    this.log('Stopping');
    // A request that waits in a delay would hold up the recording.
    this.handler.abortPending();
    if (this.fixture.recording) await this.fixture.recording.finish();
    undivert?.();
    this.handler.abortPending();
    await listener.close();
    this.log('Stopped');
    await this.fixture.save();
  }

  private log(line: string): void {
    if (this.debug) console.log(`[localhost:${this.port}] ${withoutControls(line)}`);
  }
}

// A request's way through the stub server: read it, find its stub, wait, and answer.
import { type Exchange, onClosed } from '../faults/exchange';
import { failCaller } from '../forwarding/caller-error';
import { isObject } from '../forwarding/wrapping';
import { breakOff } from '../gateway/answer';
import { sendError } from '../middleware/refusal';
import { visitOf } from '../middleware/visit';
import { messageOf, shorten } from '../support/text';
import type { Fixture } from './fixture';
import type { Unmatched } from './options';
import { passThrough, type RealServer } from './passthrough';
import { describeMisses, type Entry, type Registry } from './registry';
import { sendReply } from './reply/send';
import { readRequest, type ReadResult, type StubRequest } from './request';
import { RequestLog } from './request-log';
import type { Interceptor, Miss, Scope } from './scope';
import { answerUnmatched } from './unmatched';

export interface HandlerOptions {
  registry: Registry<Interceptor>;
  scope: Scope;
  fixture: Fixture;
  server: RealServer | undefined;
  maxBodySize: number;
  /** `undefined` while `debug` is off. */
  logger(): ((line: string) => void) | undefined;
  /** Tells listeners of a request that matched nothing, and returns what it is to get. */
  onNoMatch(request: StubRequest, misses: Miss[]): Unmatched;
}

export class RequestHandler {
  readonly requests = new RequestLog();
  /** Counts resets and stops. A request that came before the last one has no claim on today's stubs. */
  generation = 0;
  private readonly delayed = new Set<Exchange>();

  constructor(private readonly options: HandlerOptions) {}

  /** `generation` is that of the request's arrival: a rule or a scenario may have held it since. */
  receive(exchange: Exchange, generation: number): void {
    readRequest(exchange.req, this.options.maxBodySize, (result) => {
      if (generation !== this.generation || result === 'cut off') exchange.req.socket.destroy();
      else this.serve(exchange, result).catch((error) => this.fail(exchange, generation, error));
      if (visitOf(exchange.req)?.joined) onClosed(exchange.req, exchange.res, () => exchange.abandon());
    });
  }

  /** Ends the requests that wait in a stub's delay, and with them their timers. */
  abortPending(): void {
    this.generation++;
    for (const { req } of this.delayed) req.socket.destroy();
  }

  private async serve(exchange: Exchange, request: Exclude<ReadResult, 'cut off'>): Promise<void> {
    const { registry, scope, maxBodySize } = this.options;
    const log = this.options.logger();
    if (request === 'too large') {
      this.logAnswer(exchange);
      return sendError(exchange, 413, `the request body has more than this stub's maxBodySize of ${maxBodySize} bytes`);
    }
    this.requests.add(request);
    const found = registry.match(request);
    if (Array.isArray(found)) {
      log?.(`${request.method} ${request.path} (not stubbed)`);
      if (log) for (const line of describeMisses(found)) log(`  ${line}`);
      return this.serveUnmatched(exchange, request, found);
    }
    request.matched = true;
    this.logAnswer(exchange);
    scope.emit('request', request, found.interceptor, request.body);
    await this.reply(exchange, request, found);
    if (exchange.res.writableEnded) scope.emit('replied', request, found.interceptor);
  }

  private serveUnmatched(exchange: Exchange, request: StubRequest, misses: Miss[]): Promise<void> {
    const { registry, fixture } = this.options;
    registry.noteUnmatched(request, misses);
    const how = this.options.onNoMatch(request, misses);
    if (fixture.passesOn || how === 'passthrough') return this.passOn(exchange, request, 0);
    return answerUnmatched(exchange, how, request.bytes, misses);
  }

  private async reply(
    exchange: Exchange,
    request: StubRequest,
    { answer, headDelay, bodyDelay }: Entry,
  ): Promise<void> {
    if (answer.kind === 'reset') {
      await this.wait(exchange, headDelay + bodyDelay);
      const error = typeof answer.error === 'string' ? new Error(answer.error) : answer.error;
      return exchange.withSocket((socket) => (isObject(error) && failCaller(socket, error)) || exchange.reset());
    }
    const defaultHeaders = this.options.registry.settings.replyHeaders;
    if (headDelay > 0) await this.wait(exchange, headDelay);
    if (headDelay > 0 && exchange.gone) return;
    if (answer.kind === 'passthrough') return this.passOn(exchange, request, bodyDelay);

    const content = typeof answer.content === 'function' ? await answer.content(request) : answer.content;
    const beforeBody = bodyDelay > 0 ? () => this.wait(exchange, bodyDelay) : undefined;
    await sendReply(exchange, request, content, { defaultHeaders, sendsLength: answer.sendsLength, beforeBody });
  }

  private async passOn(exchange: Exchange, request: StubRequest, bodyDelay: number): Promise<void> {
    const { server, fixture } = this.options;
    if (!server || fixture.mode === 'lockdown')
      return sendError(exchange, 502, "mode: 'lockdown' lets no request through to the target");
    const recording = visitOf(exchange.req)?.struck ? undefined : fixture.recording;
    await passThrough(exchange, request, server, recording, () => this.wait(exchange, bodyDelay));
  }

  private async wait(exchange: Exchange, ms: number): Promise<void> {
    this.delayed.add(exchange);
    await exchange.pause(ms);
    this.delayed.delete(exchange);
  }

  private logAnswer({ req, res }: Exchange): void {
    const log = this.options.logger();
    if (log)
      onClosed(req, res, () =>
        log(`${req.method} ${req.url} (${res.headersSent ? `HTTP ${res.statusCode}` : 'no answer'})`),
      );
  }

  /** One of the user's functions has thrown. */
  private fail(exchange: Exchange, generation: number, cause: unknown): void {
    const { req, res } = exchange;
    const message = `the stub failed on ${req.method} ${shorten(req.url ?? '')}: ${messageOf(cause)}`;
    if (generation === this.generation) this.options.registry.noteFailure(new Error(message, { cause }));
    if (res.writableEnded) return;
    if (res.headersSent) return breakOff(exchange);
    res.statusMessage = '';
    sendError(exchange, 500, message);
  }
}

// Picks the rule for each query of a request, and applies it. With no conductor, this is the request's whole gate.
import type { Operation, QueryGate } from '../context/operation';
import { runInContext } from '../context/request-context';
import { drawDelay } from '../faults/apply';
import type { Exchange } from '../faults/exchange';
import { isQueryFault } from '../rules/fault-names';
import { ERROR_HEADER } from '../rules/headers';
import { describeQuery } from '../rules/query-route';
import type { Directive, MonkeyHeaders, Rule, Target } from '../rules/types';
import { announce, type AppliedRule } from './announce';
import type { Settings } from './options';
import type { Candidate, Picker } from './pick';
import { QueryWaits } from './query-waits';
import { headerText } from './refusal';
import type { Slots } from './slots';

/** One middleware that the request has passed. */
export interface Mount {
  settings: Settings;
  picker: Picker;
  slots: Slots;
}

/** What a conductor adds to a query. */
export interface Conducted {
  /** Its fault, which goes before the request's own rules. */
  rule?: AppliedRule;
  /** Aborts when the run is over, which ends a delay or a hang. */
  signal?: () => AbortSignal;
  onApplied?: (directive: Directive) => void;
}

export function waits({ maxDelay, fault }: Directive): boolean {
  return maxDelay > 0 || fault === 'hang';
}

export class QueryFaults implements QueryGate {
  readonly search = undefined;
  private readonly mounts: [Mount, ...Mount[]];
  private waiting: QueryWaits | undefined;

  constructor(
    private readonly request: { exchange: Exchange; target: Target; headers: MonkeyHeaders; rules: Rule[] },
    mount: Mount,
  ) {
    this.mounts = [mount];
  }

  get hasAnswered(): boolean {
    const { res, gone } = this.request.exchange;
    return res.writableEnded || gone;
  }

  addMount(mount: Mount): void {
    if (!this.mounts.includes(mount)) this.mounts.push(mount);
  }

  prepare<Result>(work: () => Promise<Result>): Promise<Result> {
    return runInContext(undefined, work);
  }

  async perform<Result>(operation: Operation<Result>, conducted: Conducted = {}): Promise<Result> {
    if (conducted.rule) return this.apply(operation, conducted.rule, this.mounts[0], conducted);
    const candidate: Candidate = { headers: this.request.headers, tried: undefined };
    for (const mount of this.mounts) {
      const rule = mount.picker.pick(candidate, operation.query, this.request.rules);
      if (rule) return this.apply(operation, rule, mount, conducted);
    }
    return this.prepare(() => operation.send());
  }

  private async apply<Result>(
    operation: Operation<Result>,
    rule: AppliedRule,
    { settings, slots }: Mount,
    { signal, onApplied }: Conducted,
  ): Promise<Result> {
    const { exchange, target } = this.request;
    const { directive } = rule;
    const { fault, after = false } = directive;
    const send = (): Promise<Result> => this.prepare(async () => operation.send());
    if (waits(directive) && !slots.take(operation)) throw await this.refuse(operation, rule, slots);
    const delay = drawDelay(directive);
    onApplied?.(directive);
    announce({ exchange, target, rule, delay, query: operation.query }, settings);

    const sent = after ? send() : undefined;
    await sent?.catch(() => undefined);
    if (waits(directive)) {
      const wait = { ms: fault === 'hang' ? Infinity : delay, sends: !after && !fault, signal: signal?.() };
      await (this.waiting ??= new QueryWaits(exchange)).wait(wait, slots, operation);
    }
    if (!isQueryFault(fault)) return sent ?? send();
    // A hang has to end as something, or the handler would keep its connection and its transaction for good.
    throw await this.prepare(() => operation.fail({ name: fault === 'hang' ? 'close' : fault, after }));
  }

  /** The handler is running and owns the response, so the refusal goes to it. Its transaction must not stay open. */
  private async refuse(operation: Operation, rule: AppliedRule, slots: Slots): Promise<Error> {
    const { res } = this.request.exchange;
    const { status, header, cause } = slots.refusal(rule.carrier);
    if (!res.headersSent) res.setHeader(ERROR_HEADER, headerText(`${header}: ${cause}`));
    await this.prepare(() => operation.fail({ name: 'close', after: false }));
    const message = `express-api-monkey: ${describeQuery(operation.query)} was refused: ${cause}`;
    return Object.assign(new Error(message), { status, statusCode: status });
  }
}

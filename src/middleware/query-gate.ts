// The gate of a request in a run: each query waits for its turn, gets its fault, and reports its end.
import type { Operation, QueryGate, SearchScope } from '../context/operation';
import { runInContext } from '../context/request-context';
import { valuesDigest } from '../context/values-digest';
import { messageOf, shorten } from '../support/text';
import { conductorRule } from './conductor-rule';
import type { Participation } from './participation';
import type { QueryFaults } from './query-faults';

/** Such as `40001: could not serialize access`. */
function describeError(error: unknown): string {
  const { code } = (error ?? {}) as { code?: unknown };
  const message = messageOf(error);
  return shorten(typeof code === 'string' && !message.includes(code) ? `${code}: ${message}` : message);
}

export class ConductedQueries implements QueryGate {
  constructor(
    private readonly participation: Participation,
    private readonly faults: QueryFaults,
    private readonly maxDelay: number,
  ) {}

  get search(): SearchScope {
    return this.participation.link;
  }

  get journal(): QueryGate['journal'] {
    return this.participation.journal;
  }

  get backlog(): QueryGate['backlog'] {
    return this.participation.backlog;
  }

  get hasAnswered(): boolean {
    return this.faults.hasAnswered;
  }

  perform<Result>(operation: Operation<Result>): Promise<Result> {
    return runInContext(undefined, () => this.takeTurn(operation));
  }

  async prepare<Result>(work: () => Promise<Result>): Promise<Result> {
    const end = this.participation.activity?.addJob({ load: 'working' });
    try {
      return await runInContext(undefined, work);
    } finally {
      end?.();
    }
  }

  queue(served: Promise<unknown>, isBlocked: () => boolean | undefined): void {
    this.participation.activity?.queue(served, isBlocked);
  }

  private async takeTurn<Result>(operation: Operation<Result>): Promise<Result> {
    const { participation } = this;
    const { fault, wantsAnswer, signal, end } = await participation.turnOf(operation.query);
    const given =
      fault === undefined ? undefined : conductorRule(fault, this.maxDelay, operation.query.store.toLowerCase());
    const [rule, refusal] = given && 'cause' in given ? [undefined, given.cause] : [given, undefined];
    const watched: Operation<Result> = {
      query: operation.query,
      send: () => participation.activity?.send(operation) ?? operation.send(),
      fail: (how) => this.prepare(() => operation.fail(how)),
    };
    let applied: string | undefined;
    try {
      const result = await this.faults.perform(watched, { rule, signal, onApplied: ({ text }) => (applied = text) });
      end({ fault: applied, refusal, answer: wantsAnswer ? valuesDigest(result) : undefined });
      return result;
    } catch (error) {
      end({ fault: applied, refusal, error: describeError(error) });
      throw error;
    }
  }
}

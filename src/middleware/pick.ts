// Chooses the one rule that fires for a request, or for a query.
import { randomUUID } from 'node:crypto';
import { needsCounting } from '../rules/directive';
import { heldBack, otherService } from '../rules/gate';
import { readField, writeField } from '../rules/headers';
import { describeQuery, type QueryTarget } from '../rules/query-route';
import { mismatch, OTHER_OPERATION } from '../rules/route';
import { ruleMismatch } from '../rules/rule-mismatch';
import { isQuery } from '../rules/rule-route';
import type { MonkeyHeaders, Rule, Target } from '../rules/types';
import { Counts } from './counts';
import type { Settings } from './options';

/** What a rule is tried on: a request, or one of its queries. */
export interface Candidate {
  headers: MonkeyHeaders;
  /** The rules that have had their count and their roll. */
  tried: Set<string> | undefined;
}

/** Names the call chain, if a rule needs counting and nobody has yet. */
export function nameChain(headers: MonkeyHeaders, carried: Rule[]): void {
  if (carried.some((rule) => needsCounting(rule.directive)) && !readField(headers, 'id')) {
    writeField(headers, 'id', randomUUID());
  }
}

function describe(target: Target | QueryTarget): string {
  return isQuery(target) ? describeQuery(target) : `${target.method} ${target.path}`;
}

export class Picker {
  private readonly counts = new Counts();

  constructor(private readonly settings: Settings) {}

  pick(candidate: Candidate, target: Target | QueryTarget, carried: Rule[]): Rule | undefined {
    const { standing, debug } = this.settings;
    for (const rule of standing.length > 0 ? [...carried, ...standing] : carried) {
      if (isQuery(rule.route) !== isQuery(target)) continue;
      const reason = ruleMismatch(rule, target) ?? this.holdBack(candidate, rule);
      debug?.(`${describe(target)}: "${rule.text}" ${reason ? `does not fire: ${reason}` : 'fires'}`);
      if (!reason) return rule;
    }
    return undefined;
  }

  /** Whether a rule's match depends on the request's body, which is otherwise not looked at. */
  needsOperation(target: Target, carried: Rule[]): boolean {
    const depends = ({ route }: Rule): boolean =>
      !isQuery(route) && route.operation !== undefined && mismatch(route, target) === OTHER_OPERATION;
    return carried.some(depends) || this.settings.standing.some(depends);
  }

  private holdBack(candidate: Candidate, { id, directive }: Rule): string | undefined {
    const { service } = this.settings;
    const elsewhere = otherService(directive, service);
    if (elsewhere || (!needsCounting(directive) && directive.p === undefined)) return elsewhere;
    if (candidate.tried?.has(id)) return 'an earlier mount has tried it';
    (candidate.tried ??= new Set()).add(id);
    // Requests with no chain share one count: that gives a standing rule its `times`, and a seed its sequence.
    const count = (): number => this.counts.next(readField(candidate.headers, 'id') ?? '', id);
    return heldBack(directive, { service, count, random: Math.random });
  }
}

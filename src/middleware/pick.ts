// Chooses the one rule that fires for a request.
import { randomUUID } from 'node:crypto';
import { needsCounting } from '../rules/directive';
import { heldBack, otherService } from '../rules/gate';
import { readField, writeField } from '../rules/headers';
import { mismatch } from '../rules/route';
import type { Rule, Target } from '../rules/types';
import { Counts } from './counts';
import type { Settings } from './options';
import type { Visit } from './visit';

export class Picker {
  private readonly counts = new Counts();

  constructor(private readonly settings: Settings) {}

  /** Also names the call chain, if a rule needs counting and nobody has yet. */
  pick(visit: Visit, target: Target, carried: Rule[]): Rule | undefined {
    const { standing, debug } = this.settings;
    const sentChain = readField(visit.headers, 'id');
    if (!sentChain && carried.some((rule) => needsCounting(rule.directive)))
      writeField(visit.headers, 'id', randomUUID());

    for (const rule of standing.length > 0 ? [...carried, ...standing] : carried) {
      const reason = mismatch(rule.route, target) ?? this.holdBack(visit, rule);
      debug?.(`${target.method} ${target.path}: "${rule.text}" ${reason ? `does not fire: ${reason}` : 'fires'}`);
      if (!reason) return rule;
    }
    return undefined;
  }

  private holdBack(visit: Visit, { id, directive }: Rule): string | undefined {
    const { service } = this.settings;
    const elsewhere = otherService(directive, service);
    if (elsewhere || (!needsCounting(directive) && directive.p === undefined)) return elsewhere;
    if (visit.tried?.has(id)) return 'an earlier mount has tried it';
    (visit.tried ??= new Set()).add(id);
    // Requests with no chain share one count: that gives a standing rule its `times`, and a seed its sequence.
    const count = (): number => this.counts.next(readField(visit.headers, 'id') ?? '', id);
    return heldBack(directive, { service, count, random: Math.random });
  }
}

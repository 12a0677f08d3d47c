// Decides which listed step an arrival is, and which fault it gets.
import { heldBack, otherService } from '../../rules/gate';
import type { Directive } from '../../rules/types';
import type { Step } from '../steps/step';
import { compileStep, type StepPattern } from '../steps/pattern';

export interface PlannedFault {
  pattern: StepPattern;
  directive: Directive;
}

/** One written step, in one run. */
export class Watch {
  /** The arrivals that it matches, `#n` aside. */
  count = 0;
  /** The arrival that it stands for. */
  step: Step | undefined;
  private readonly matches: (step: Step) => boolean;

  constructor(
    readonly pattern: StepPattern,
    labels: Map<string, string>,
  ) {
    this.matches = compileStep(pattern, labels);
  }

  /** Call once with each arrival. */
  sees(step: Step): boolean {
    if (!this.matches(step)) return false;
    this.count++;
    return this.pattern.nth === undefined || this.pattern.nth === this.count;
  }
}

export class Binder {
  readonly order: Watch[];
  readonly faults: { watch: Watch; directive: Directive; hits: number }[];

  constructor(order: StepPattern[], faults: PlannedFault[], labels: Map<string, string>) {
    this.order = order.map((pattern) => new Watch(pattern, labels));
    this.faults = faults.map(({ pattern, directive }) => ({ watch: new Watch(pattern, labels), directive, hits: 0 }));
  }

  /** Whether the arrival is a listed step. One with `#n` has the first claim. */
  bind(step: Step): boolean {
    const free = this.order.filter((watch) => watch.sees(step) && !watch.step);
    const watch = free.find(({ pattern }) => pattern.nth !== undefined) ?? free[0];
    if (watch) watch.step = step;
    return watch !== undefined;
  }

  /** The first fault that fires. The conductor counts `times` and `skip`, so they hold across replicas. */
  faultFor(step: Step): string | undefined {
    const { service } = step;
    for (const fault of this.faults.filter(({ watch }) => watch.sees(step))) {
      const { watch, directive } = fault;
      const reason = heldBack(directive, { service, count: () => ++fault.hits, random: Math.random });
      // A fault with `p` has had its chance, whatever the roll.
      if (!reason || (directive.p !== undefined && !otherService(directive, service))) watch.step = step;
      if (!reason) return directive.text;
    }
    return undefined;
  }
}

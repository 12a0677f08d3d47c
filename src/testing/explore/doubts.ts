// What the search's own runs have shown against calling it complete.
import type { Run } from '../conductor/run';
import { NO_REPORT } from '../report/hints';
import { describeStep, type Step } from '../steps/step';
import type { LateSteps } from './late-steps';
import { timedOutInHold } from './timeouts';
import type { Walk } from './walk';

export class Doubts {
  /** That some orders were not tried. A new start of the search removes it. */
  private ofReach: string | undefined;
  /** That a run shows what the system would do without us. It stays. */
  private ofRuns: string | undefined;

  constructor(private readonly late: LateSteps) {}

  /** The weightiest one. */
  get reason(): string | undefined {
    return this.ofRuns ?? this.late.doubt ?? this.ofReach;
  }

  get areRunsDoubtful(): boolean {
    return (this.ofRuns ?? this.late.doubt) !== undefined;
  }

  addFirstRun({ actors }: Run): void {
    const silent = actors.find(({ children, state }) => children.length === 0 && state === 'ended');
    if (silent)
      this.ofReach ??= `no service reported a step of actor ${silent.name}, so it was not ordered. ${NO_REPORT}`;
  }

  addRun(walk: Walk, steps: Step[]): void {
    this.ofReach ??= walk.doubt;
    if (!walk.isThrough)
      this.ofReach ??= 'a run failed before its end, so the orders of its remaining steps are unknown';
    const given = timedOutInHold(steps);
    if (given) {
      this.ofRuns ??=
        `the caller of "${describeStep(given)}" gave up while the search held that call, so its runs show our delay ` +
        "and not a race. Raise that caller's timeout in tests";
    }
  }

  addSerialRun(walk: Walk): void {
    this.ofReach ??= walk.doubt;
  }

  addUnprovenFailure(reason: string): void {
    this.ofRuns ??= reason;
  }

  startAgain(): void {
    this.ofReach = undefined;
  }
}

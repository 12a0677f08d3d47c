// Steps that arrive after their run. The first shows that there is work which no service can see, and the search starts
// again with silence as its sign. A later one shows that this silence was too short.
import type { Arrival } from '../../link/messages';
import { pause } from '../../support/clock';
import { horizonOf } from '../conductor/idleness';
import type { Setting } from '../race';
import { actionOf, describeAction } from '../steps/kinds';
import type { Lessons } from './lessons';

/** Milliseconds. */
const SHORTEST_WATCH = 250;

export class LateSteps {
  /** Why the search cannot vouch for its runs. */
  doubt: string | undefined;
  private count = 0;

  constructor(
    private readonly setting: Setting,
    private readonly lessons: Lessons,
  ) {}

  /** For a run that is about to begin. */
  listener(): (arrival: Arrival) => void {
    const wasKnown = this.lessons.hasHiddenWork;
    return (arrival) => {
      if (wasKnown !== this.lessons.hasHiddenWork) return;
      this.count++;
      this.doubt ??=
        `"${describeAction(actionOf(arrival), arrival.service)}" arrived after its run had ended, so it was not ordered. ` +
        `Raise settle (timers of up to ${horizonOf(this.setting)} ms are waited for, where a service can see them)`;
    };
  }

  /** Gives the run that has just ended some time, and resolves to true if a step comes in it. */
  async watch(): Promise<boolean> {
    const { count } = this;
    await pause(Math.max(this.setting.settle, SHORTEST_WATCH));
    return this.count > count;
  }

  /** Call between runs. */
  learn(): void {
    if (!this.doubt || this.lessons.hasHiddenWork) return;
    this.lessons.hasHiddenWork = true;
    this.doubt = undefined;
  }
}

// A new poll goes on alone for a while, to see whether its caller gives up. The search holds nobody back for that long,
// as it fires no timeout, so what such a caller does next is a blind spot.
import { now } from '../../support/clock';
import { callerOf, describeStep, isStep, type Step } from '../steps/step';
import type { Polls } from './polls';

const MOST_TRIES = 25;

export class PollTrial {
  private readonly tries: Step[] = [];
  private readonly due: number;

  constructor(
    private readonly polls: Polls,
    readonly first: Step,
    ms: number,
  ) {
    this.due = now() + ms;
  }

  /** The try to let go, if it is among the held steps and the trial is not over. */
  next(held: Step[]): Step | undefined {
    if (this.tries.length >= MOST_TRIES || now() > this.due) return undefined;
    const last = this.tries.at(-1);
    const step = last ? held.find((one) => this.polls.previousOf(one) === last) : this.first;
    if (step) this.tries.push(step);
    return step;
  }

  /** Ask when the run is over. */
  get blindSpot(): string | undefined {
    const last = this.tries.at(-1);
    if (!last || !this.polls.wasGivenUp(last)) return undefined;
    const caller = callerOf(last);
    // An actor that gives up and ends has asked nothing new of the services.
    if (!isStep(caller) && caller.children.at(-1) === last) return undefined;
    let count = 0;
    for (let step: Step | undefined = last; step; step = this.polls.previousOf(step)) count++;
    return (
      `the caller of "${describeStep(last)}" gives up after ${count} tries, and no order in which it does was tried. ` +
      'Allow it at most 3 tries in tests'
    );
  }
}

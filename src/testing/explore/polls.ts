// A caller that asks again and gets the same answer has made no new choice. So its next try is offered only once
// something else has happened, and a run in which that try changes nothing is not searched any further.
import { isDeepStrictEqual } from 'node:util';
import { kindOf } from '../steps/kinds';
import { ancestors, callerOf, hasHandler, isStep, type Step, type Worker } from '../steps/step';
import type { Lessons } from './lessons';

/** Milliseconds. Where timers cannot be seen, a gap this long between two tries counts as a pause. */
const SHORTEST_PAUSE = 5;

interface Retry {
  previous: Step;
  /** Its caller slept before it, as one does who waits for others. */
  followsPause: boolean;
}

export function isWithin(step: Step, outer: Step): boolean {
  return step === outer || ancestors(step).includes(outer);
}

function onlyReads({ action }: Step): boolean {
  if (action.kind === 'query') return action.footprint?.writes.length === 0;
  return action.kind === 'request' && ['GET', 'HEAD'].includes(action.method);
}

/** The polls of one run. */
export class Polls {
  /** A poll with no pause between its tries. It may as well be a loop that counts them. */
  hasty: Step | undefined;
  private readonly retries = new Map<Step, Retry>();
  private readonly retried = new Set<Step>();
  private readonly rested = new Set<Worker>();
  private readonly unordered = new Set<Step>();

  constructor(
    private readonly lessons: Lessons,
    readonly nameOf: (step: Step) => string,
  ) {}

  notePause(worker: Worker): void {
    this.rested.add(worker);
  }

  /** Call once with each arrival. `isSeen`: the timers of its caller are known. */
  add(step: Step, isSeen: boolean): void {
    const caller = callerOf(step);
    const previous = caller.children[caller.children.lastIndexOf(step) - 1];
    const hasRested = this.rested.delete(caller);
    if (previous?.end === undefined || previous.end > step.arrival || previous.service !== step.service) return;
    const followsPause = hasRested || (!isSeen && step.arrival - previous.end >= SHORTEST_PAUSE);
    // After a pause, it may have a new nonce or token.
    const [before, now] = [previous, step].map(({ action }) => ({
      ...kindOf(action).signature(action),
      ...(followsPause && { hints: [] }),
    }));
    if (!isDeepStrictEqual(before, now)) return;
    this.retries.set(step, { previous, followsPause });
    this.retried.add(previous);
    if (!followsPause && this.isPoll(step)) this.hasty ??= step;
  }

  /**
   * Notes a poll if this try follows two that got the same answer, and says whether that is news. Call only while
   * another step could go instead.
   */
  learnFrom(step: Step): boolean {
    const { polls } = this.lessons;
    const [previous, known] = [this.previousOf(step), polls.size];
    if (previous && this.wasInVain(previous)) polls.add(this.nameOf(step));
    return polls.size > known;
  }

  /** Call at the run's end. A loop that stopped although nothing had changed was no poll. */
  unlearn(): void {
    for (const step of this.retries.keys()) {
      if (this.retried.has(step) || !this.isPoll(step)) continue;
      if (this.wasGivenUp(step) || (this.unordered.has(step) && !onlyReads(step))) {
        this.lessons.loops.add(this.nameOf(step));
      }
    }
  }

  isPoll(step: Step): boolean {
    return this.lessons.polls.size > 0 && this.lessons.isPoll(this.nameOf(step));
  }

  previousOf(step: Step): Step | undefined {
    return this.retries.get(step)?.previous;
  }

  isRetry(step: Step): boolean {
    return this.retries.has(step);
  }

  isRetried(step: Step): boolean {
    return this.retried.has(step);
  }

  /** A try that may turn out to be a poll. Letting it go first is the quickest way to know. */
  isSuspect(step: Step): boolean {
    return this.retries.get(step)?.followsPause === true && !this.lessons.polls.has(this.nameOf(step));
  }

  /** Whether nothing has happened since the try before it, among the steps that were `released`. */
  isParked(step: Step, released: Step[]): boolean {
    const previous = this.previousOf(step);
    if (!previous || !this.isPoll(step)) return false;
    const isNews = (other: Step): boolean =>
      (other.start ?? 0) > (previous.start ?? 0) &&
      ![other, ...ancestors(other)].some((one) => this.retried.has(one) && this.isPoll(one));
    return !released.some(isNews);
  }

  /** It got the answer of the try before it, and its caller has asked again. */
  wasInVain(step: Step): boolean {
    return this.retried.has(step) && this.hadSameAnswer(step);
  }

  /** It got the answer of the try before it, and its caller has not asked again. */
  wasGivenUp(step: Step): boolean {
    return !this.retried.has(step) && this.hadSameAnswer(step);
  }

  /** When only parked tries are left, they go outside the order: how many it takes may depend on time. */
  leaveUnordered(step: Step): void {
    this.unordered.add(step);
  }

  isUnordered(step: Step): boolean {
    const caller = callerOf(step);
    return this.unordered.has(step) || (isStep(caller) && hasHandler(caller) && this.isUnordered(caller));
  }

  private hadSameAnswer(step: Step): boolean {
    const previous = this.previousOf(step);
    return step.answer !== undefined && step.answer === previous?.answer && step.status === previous.status;
  }
}

// The strategy of `explore`: takes one run along a path of the search, one step at a time.
import type { Note, WorkerState } from '../../context/activity/types';
import type { Arrival } from '../../link/messages';
import { now } from '../../support/clock';
import type { Strategy } from '../conductor/execute';
import { horizonOf } from '../conductor/idleness';
import { type Run, RunFailure } from '../conductor/run';
import type { Setting } from '../race';
import type { StepIdentity } from '../steps/kind';
import { labelState } from '../steps/state-labels';
import { actorOf, callerOf, describeStep, type Step, type Worker } from '../steps/step';
import { mayHaveFreed, reachesFurther } from './effects';
import type { Experience } from './experience';
import type { Injection } from './injection';
import type { Lessons } from './lessons';
import { Offers } from './offers';
import { PollTrial } from './poll-trial';
import { isWithin, Polls } from './polls';
import { RunNotes } from './run-notes';
import type { Path } from './search';
import { Settler } from './settler';

const MOST_STEPS = 1000;
/** An actor that repeats one request this often, while another waits, is taken to be polling for that other. */
const MOST_REPEATS = 25;

export interface WalkOptions {
  setting: Setting;
  experience: Experience;
  lessons: Lessons;
  injections: Injection[];
  onLate: (arrival: Arrival) => void;
}

export class Walk implements Strategy {
  readonly outlastsErrors = true;
  readonly onLate: WalkOptions['onLate'];
  /** The steps, as they were chosen. */
  readonly order: Step[] = [];
  readonly faults = new Map<Step, string>();
  readonly notes = new RunNotes();
  readonly polls: Polls;
  /** These two are set as the run begins. */
  offers!: Offers;
  settler!: Settler;
  /** Why this run cannot vouch for its part of the space. */
  doubt: string | undefined;
  /** False if the run failed while steps were still to come. */
  isThrough = true;
  /** The timers beyond the horizon that requests had left behind at the end. */
  leftBehind: WorkerState['leftBehind'] = [];
  private readonly seen = new Set<Step>();
  private readonly offerVersion: number;
  private readonly trials: PollTrial[] = [];
  private repeats = 0;

  constructor(
    private readonly options: WalkOptions,
    private readonly path: Path<StepIdentity>,
    readonly judge: Strategy['judge'],
  ) {
    this.onLate = options.onLate;
    this.offerVersion = options.lessons.offerVersion;
    this.polls = new Polls(options.lessons, (step) => `${step.actor.name} ${this.offers.shapeOf(step)}`);
  }

  /** It has taught a lesson that changes the steps on offer, so it stands for no order of the search. */
  get isVoid(): boolean {
    return this.options.lessons.offerVersion !== this.offerVersion;
  }

  async drive(run: Run, state: unknown): Promise<void> {
    const { setting, lessons, injections } = this.options;
    this.offers = new Offers(labelState(state), Object.keys(setting.actors), injections);
    this.settler = new Settler(run, {
      ...this.options,
      shapeOf: (step) => this.offers.shapeOf(step),
      onNote: (worker, note) => this.takeNote(worker, note),
    });
    try {
      while (await this.advance(run)) if (this.isVoid || this.isEndless(run)) return await this.runFree(run);
      this.polls.unlearn();
      this.leftBehind = [...this.settler.idleness.states.values()].flatMap(({ leftBehind }) => leftBehind);
    } finally {
      this.isThrough = run.held.length === 0 && !this.path.expected;
      this.offers.shareRoutes();
      // Under a fault or at a lock, a timeout leads to more work too.
      if (this.faults.size === 0 && this.settler.blockers.size === 0) {
        for (const timer of this.notes.branchTimers(setting.settle)) lessons.branches.add(timer);
      }
      for (const { first, blindSpot } of this.trials) {
        if (blindSpot) lessons.givenUp.set(this.polls.nameOf(first), blindSpot);
      }
      const { hasty } = this.polls;
      if (hasty)
        this.doubt ??= `a run kept repeating "${describeStep(hasty)}" with no pause, so it may count its tries`;
    }
  }

  /** Waits for the last step's effects, then releases the next. Resolves to false when the run is finished. */
  private async advance(run: Run): Promise<boolean> {
    const { path, order, offers, polls, settler } = this;
    const last = order.at(-1);
    const wereBlocked = [...settler.blocked.keys()];
    const wereRunning = run.running;
    const mayMove = await this.settle(run, last, wereBlocked);
    if (last) this.noteEffects(run, last, wereBlocked, wereRunning);

    const arrivals = run.held.filter((step) => !offers.of(step) && !polls.isParked(step, order));
    const stray = last && arrivals.find((step) => !mayMove.has(step.actor) && !polls.isRetry(step));
    if (stray) {
      this.options.lessons.hasHiddenWork = true;
      this.doubt ??=
        `"${describeStep(stray)}" arrived while its actor was stopped, so a timer is at work. ` +
        'A settle that is longer than that timer lets the search wait for it';
    }
    const expected = path.expected?.offers.filter(({ since }) => since === order.length);
    const difference = offers.admit(arrivals, order.length, expected);
    if (difference) {
      path.giveUp();
      const when = last ? `after "${describeStep(last)}"` : 'at the start';
      this.doubt = `the system did not repeat itself: ${when}, ${difference}`;
    }
    for (const step of arrivals) if (polls.isPoll(step)) Object.assign(offers.of(step) ?? {}, { isPoll: true });
    return this.choose(run);
  }

  /** Returns the actors whose code may have run. */
  private async settle(run: Run, last: Step | undefined, wereBlocked: Worker[]): Promise<Set<Worker>> {
    const { path, polls, settler, order } = this;
    const { expected } = path;
    const { timeout } = this.options.setting;
    const mayMove = new Set([...(last ? [last] : []), ...wereBlocked].map(actorOf));
    const isBehind = (): boolean =>
      !!expected && (run.held.length < expected.offers.length || run.busy.length > expected.blocked);
    for (let [step, due] = [last, now() + timeout]; ;) {
      await settler.settle(step, step === last && this.options.lessons.polls.size === 0 ? isBehind : () => false);
      const { held } = run;
      const { unsure } = settler.idleness;
      for (const arrival of held.filter((one) => !this.seen.has(one))) {
        this.seen.add(arrival);
        polls.add(arrival, !unsure.has(callerOf(arrival)));
        if (held.length > 1 && polls.learnFrom(arrival))
          this.trials.push(new PollTrial(polls, arrival, horizonOf(this.options.setting)));
      }
      const isStill = held.every((one) => !this.offers.of(one) && polls.isParked(one, order));
      step =
        held.find((one) => polls.isUnordered(one)) ?? this.trials.at(-1)?.next(held) ?? (isStill ? held[0] : undefined);
      if (!step) return mayMove;
      if (now() > due) throw new RunFailure(`"${describeStep(step)}" was still being repeated after ${timeout} ms`);
      polls.leaveUnordered(step);
      mayMove.add(step.actor);
      run.release(step, { wantsAnswer: true });
    }
  }

  private choose(run: Run): boolean {
    const { path, order, offers, polls } = this;
    this.skipVainPoll();
    // The search takes the first that it may: a try under way, then a possible poll, and a known poll last.
    const trying = order.findLast((step) => polls.isRetry(step));
    const rank = (step: Step): number =>
      trying && isWithin(step, trying) ? 0 : polls.isSuspect(step) ? 1 : polls.isPoll(step) ? 3 : 2;
    const held = new Map(
      run.held
        .flatMap((step) => {
          const offer = offers.of(step);
          return offer ? [[offer, step] as const] : [];
        })
        .sort(([, first], [, second]) => rank(first) - rank(second) || offers.compare(first, second)),
    );
    if (held.size === 0) return false;

    const { offer, fault } = path.next([...held.keys()], this.settler.blocked.size);
    const step = held.get(offer);
    if (!step) throw new RangeError('the search chose a step that is not held');
    order.push(step);
    if (fault !== undefined) this.faults.set(step, fault);
    const wantsAnswer = polls.isRetry(step) || polls.isPoll(step) || undefined;
    run.release(step, { fault, wantsAnswer, ordersLanding: fault !== undefined || undefined });
    return true;
  }

  /** A run that differs from an earlier one by a poll that learned nothing has nothing new after that poll. */
  private skipVainPoll(): void {
    const { path, order, polls } = this;
    const planned = order[path.plan.length - 1];
    if (!planned || !polls.isPoll(planned) || !polls.isRetried(planned)) return;
    if (!order.slice(path.plan.length).every((step) => isWithin(step, planned))) return;
    // Others may come between the steps of a first try. That need not be tried again with each later one.
    if (!polls.isRetry(planned)) path.giveUp();
    else if (polls.wasInVain(planned)) path.giveUp(path.plan.length);
  }

  private takeNote(worker: Worker, note: Note): void {
    this.notes.add(worker, note);
    if (note.kind === 'pause') this.polls.notePause(worker);
    const last = this.order.at(-1);
    if (note.kind === 'traffic' && last) this.options.lessons.opaque.add(this.offers.shapeOf(last));
  }

  /** Notes where the step has done more than its footprint says. */
  private noteEffects(run: Run, step: Step, wereBlocked: Worker[], wereRunning: Worker[]): void {
    const choice = this.path.choices.at(-1);
    const hasFault = this.faults.has(step);
    if (choice) choice.isOpaque = hasFault || mayHaveFreed(step, wereBlocked, this.settler.blocked);
    if (reachesFurther(run, step, { wereBlocked, wereRunning, hasFault }))
      this.options.lessons.opaque.add(this.offers.shapeOf(step));
  }

  private isEndless(run: Run): boolean {
    const last = this.order.at(-1);
    if (!last) return false;
    if (this.polls.isRetry(last) && !this.polls.isPoll(last)) this.repeats++;
    const isPolling = this.repeats >= MOST_REPEATS && run.held.some(({ actor }) => actor !== last.actor);
    if (!isPolling && this.order.length < MOST_STEPS) return false;
    const what = isPolling ? `kept repeating "${describeStep(last)}"` : `had ${MOST_STEPS} steps`;
    this.doubt ??= `a run ${what}, and the rest of it was not ordered`;
    return true;
  }

  private async runFree(run: Run): Promise<void> {
    const { timeout } = this.options.setting;
    this.path.giveUp();
    run.onArrival = (step) => run.release(step);
    for (const step of run.held) run.release(step);
    // With nothing held, this question lets every timer run again.
    await this.settler.idleness.wait(timeout);
    if (!(await run.until(() => run.isFinished, timeout))) throw new RunFailure(`the run did not end in ${timeout} ms`);
  }
}

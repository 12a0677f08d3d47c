// One execution of the actors: the steps that have arrived, and the means to release them and to wait for them.
import { randomBytes } from 'node:crypto';
import type { Question, WorkerState } from '../../context/activity/types';
import type { Arrival, Ending, Turn } from '../../link/messages';
import { Alarm, now } from '../../support/clock';
import { actionOf, kindOf } from '../steps/kinds';
import {
  type Actor,
  callerOf,
  describeStep,
  hasHandler,
  isBusy,
  isStep,
  ownerOf,
  type Step,
  type Worker,
} from '../steps/step';
import { followedBy } from './follows';
import type { ReadBack } from './read-back';

/** Silence is counted in several ticks, so that a stall of this process does not pass for it. */
const TICKS = 10;
const HANGS = /^[^;]*\/\s*hang/i;

/** What a step is told as it is released. */
export type Release = Omit<Turn, 'type' | 'n' | 'run'>;

/** The way to one step at its service. */
export interface StepChannel {
  go(turn: Omit<Turn, 'type' | 'n'>): void;
  drop(): void;
}

/** A process that can tell when its part of a run has nothing to do but wait. */
export interface Observer {
  ask(question: Question, answer: (workers: WorkerState[]) => void): void;
  close(): void;
}

/** Why a run failed. `cause` is the error of an actor or of `check`, if there is one. */
export class RunFailure extends Error {
  /** Whether an actor, `check` or `observe` found it wrong. If not, the run did not get to its end. */
  readonly isVerdict: boolean;

  constructor(message: string, { isVerdict = false, ...options }: ErrorOptions & { isVerdict?: boolean } = {}) {
    super(message, options);
    this.isVerdict = isVerdict;
    Object.defineProperty(this, 'isVerdict', { enumerable: false });
  }
}

export class Run {
  readonly id = randomBytes(16).toString('hex');
  readonly actors: Actor[];
  readonly steps: Step[] = [];
  /** The first is this process, for the actors. */
  readonly observers = new Set<Observer>();
  /** Counts all that happens: arrivals, ends and actors that finish. */
  events = 0;
  /** Counts the events that can set code going in another process than the one that reported them. */
  handoffs = 0;
  /** Set if what the run writes is to be read back. */
  readBack: ReadBack | undefined;
  onArrival: ((step: Step) => void) | undefined;

  private readonly began = now();
  private readonly channels = new Map<Step, StepChannel>();
  /** Who makes a call, by the token in its `x-monkey-run` header. */
  private readonly callers = new Map<string, Worker>();
  private readonly waits = new Set<() => void>();
  private failure: RunFailure | undefined;

  constructor(names: string[]) {
    this.actors = names.map((name) => ({ name, state: 'running', children: [], wokenAt: 0 }));
    for (const actor of this.actors) this.callers.set(this.tokenOf(actor), actor);
  }

  /** Milliseconds since it began. */
  get time(): number {
    return now() - this.began;
  }

  get held(): Step[] {
    return [...this.channels.keys()].filter((step) => step.state === 'held');
  }

  get running(): Worker[] {
    return [...this.actors, ...this.channels.keys()].filter((worker) => worker.state === 'running');
  }

  get busy(): Worker[] {
    return this.running.filter(isBusy);
  }

  get isFinished(): boolean {
    return this.running.length === 0 && this.held.length === 0;
  }

  /** The actors, and the requests that have had their turn. */
  get workers(): Worker[] {
    return [...this.callers.values()];
  }

  tokenOf(worker: Worker): string {
    return `${this.id}.${isStep(worker) ? `s${worker.id}` : `a${this.actors.indexOf(worker)}`}`;
  }

  workerOf(token: string): Worker | undefined {
    return this.callers.get(token);
  }

  /** `undefined` if the arrival does not belong to this run. `onStep` is told before the strategy is. */
  arrive(arrival: Arrival, channel: StepChannel, onStep: (step: Step) => void): Step | undefined {
    const caller = this.callers.get(arrival.run);
    if (!caller) return undefined;
    const step: Step = {
      ...(isStep(caller) ? { actor: caller.actor, parent: caller } : { actor: caller, parent: undefined }),
      action: actionOf(arrival),
      service: arrival.service,
      sees: arrival.sees,
      clientPort: arrival.clientPort === undefined ? undefined : Number(arrival.clientPort),
      id: this.steps.length,
      children: [],
      state: 'held',
      arrival: this.time,
      wokenAt: -1,
    };
    this.passHungQueries(caller);
    this.steps.push(step);
    caller.children.push(step);
    this.channels.set(step, channel);
    onStep(step);
    this.onArrival?.(step);
    this.changed(step);
    return step;
  }

  release(step: Step, release: Release = {}): void {
    const channel = this.channels.get(step);
    const state = kindOf(step.action).hasEnd ? 'running' : 'ended';
    Object.assign(step, { state, start: this.time, fault: release.fault });
    ownerOf(step).wokenAt = this.events;
    if (state === 'ended') this.channels.delete(step);
    if (hasHandler(step)) this.callers.set(this.tokenOf(step), step);
    const follows =
      followedBy(step)
        .map((earlier) => this.tokenOf(earlier))
        .join(' ') || undefined;
    channel?.go({ run: this.tokenOf(step), follows, ...release });
  }

  end(step: Step, { status, route, fault, refusal, error, answer, leaves }: Ending): void {
    if (!this.channels.delete(step)) return;
    Object.assign(step, { state: 'ended', end: this.time, status, fault, error, answer, leaves });
    if (step.action.kind === 'request') step.action.route = route;
    if (refusal) this.fail(new RunFailure(`${describeStep(step)} refused its fault: ${refusal}`));
    this.passHungQueries(step);
    this.changed(step);
  }

  /** The step's caller has given up on it. */
  abandon(step: Step): void {
    if (step.state === 'ended') return;
    step.abandoned = step.state;
    step.abandonedAt = this.time;
    this.changed(step);
  }

  /** The link to the step's service has broken. */
  lose(step: Step): void {
    if (!this.channels.has(step)) return;
    const state = step.state === 'held' ? 'was held' : 'was running';
    this.fail(new RunFailure(`a service went away while ${describeStep(step)} ${state} there`));
  }

  finish(actor: Actor, result: unknown): void {
    Object.assign(actor, { state: 'ended', result });
    this.changed();
  }

  /** Makes every wait reject, now and later. The first failure counts. */
  fail(failure: RunFailure): void {
    this.failure ??= failure;
    this.changed();
  }

  /** Resolves to true once the condition holds, or to false after `ms`. */
  until(condition: () => boolean, ms?: number): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const test = (isLate = false): void => {
        const holds = !this.failure && condition();
        if (!holds && !isLate && !this.failure) return;
        alarm?.cancel();
        this.waits.delete(test);
        if (this.failure) reject(this.failure);
        else resolve(holds);
      };
      const alarm = ms === undefined ? undefined : new Alarm(ms, () => test(true), true);
      this.waits.add(test);
      test();
    });
  }

  /** Resolves to true if nothing happens for `ms`, or to false as soon as something does or there is `news`. */
  async staysSilent(ms: number, news?: () => boolean): Promise<boolean> {
    const { events } = this;
    for (let tick = 0; tick < TICKS; tick++) {
      if (await this.until(() => this.events !== events || news?.() === true, ms / TICKS)) return false;
    }
    return true;
  }

  /** Has every wait look at its condition again. */
  wake(): void {
    for (const test of this.waits) test();
  }

  /** Lets go of every step that is still held or in a fault. */
  letGo(): void {
    this.callers.clear();
    for (const observer of this.observers) observer.close();
    for (const channel of this.channels.values()) channel.drop();
    this.observers.clear();
    this.channels.clear();
  }

  /** No closed connection shows that a request has given up on a query that hangs. That it moves on does. */
  private passHungQueries({ children }: Worker): void {
    for (const step of this.channels.keys()) {
      const hangs = step.state === 'running' && !hasHandler(step) && HANGS.test(step.fault ?? '');
      if (hangs && children.includes(step)) step.state = 'ended';
    }
  }

  private changed(step?: Step): void {
    if (step) callerOf(step).wokenAt = this.events;
    if (!step || hasHandler(step) || this.observers.size > 2) this.handoffs++;
    this.events++;
    this.wake();
  }
}

// One execution of the actors: the steps that have arrived, and the means to release them and to wait for them.
import { randomBytes } from 'node:crypto';
import type { Arrival, Ending, Turn } from '../../link/messages';
import { Alarm, now } from '../../support/clock';
import { type Actor, describeStep, isBusy, type Step, type Worker } from '../steps/step';
import { actionOf, kindOf } from '../steps/kinds';

/** Silence is counted in several ticks, so that a stall of this process does not pass for it. */
const TICKS = 10;

/** The way to one step at its service. */
export interface StepChannel {
  go(turn: Pick<Turn, 'run' | 'fault'>): void;
  drop(): void;
}

/** Why a run failed. `cause` is the error of an actor or of `check`, if there is one. */
export class RunFailure extends Error {}

export class Run {
  readonly id = randomBytes(16).toString('hex');
  readonly actors: Actor[];
  readonly steps: Step[] = [];
  /** Counts all that happens: arrivals, ends and actors that finish. */
  events = 0;
  onArrival: ((step: Step) => void) | undefined;

  private readonly began = now();
  private readonly channels = new Map<Step, StepChannel>();
  /** Who makes a call, by the token in its `x-monkey-run` header. */
  private readonly callers = new Map<string, { actor: Actor; parent?: Step }>();
  private readonly waits = new Set<() => void>();
  private failure: RunFailure | undefined;

  constructor(names: string[]) {
    this.actors = names.map((name) => ({ name, state: 'running', children: [] }));
    for (const actor of this.actors) this.callers.set(this.tokenOf(actor), { actor });
  }

  get held(): Step[] {
    return [...this.channels.keys()].filter((step) => step.state === 'held');
  }

  get busy(): Worker[] {
    return [...this.actors, ...this.channels.keys()].filter(isBusy);
  }

  get isFinished(): boolean {
    return this.channels.size === 0 && this.actors.every((actor) => actor.state === 'ended');
  }

  tokenOf(worker: Worker): string {
    return `${this.id}.${'id' in worker ? `s${worker.id}` : `a${this.actors.indexOf(worker)}`}`;
  }

  /** `undefined` if the arrival does not belong to this run. `onStep` is told before the strategy is. */
  arrive(arrival: Arrival, channel: StepChannel, onStep: (step: Step) => void): Step | undefined {
    const caller = this.callers.get(arrival.run);
    if (!caller) return undefined;
    const { actor, parent } = caller;
    const step: Step = {
      action: actionOf(arrival),
      service: arrival.service,
      id: this.steps.length,
      actor,
      parent,
      children: [],
      state: 'held',
      arrival: this.time,
    };
    this.steps.push(step);
    (parent ?? actor).children.push(step);
    this.channels.set(step, channel);
    onStep(step);
    this.onArrival?.(step);
    this.changed();
    return step;
  }

  release(step: Step, fault?: string): void {
    const channel = this.channels.get(step);
    Object.assign(step, { state: kindOf(step.action).hasEnd ? 'running' : 'ended', start: this.time, fault });
    if (step.state === 'ended') this.channels.delete(step);
    else this.callers.set(this.tokenOf(step), { actor: step.actor, parent: step });
    channel?.go({ run: this.tokenOf(step), fault });
  }

  end(step: Step, { status, route, fault, refusal }: Ending): void {
    if (!this.channels.delete(step)) return;
    Object.assign(step, { state: 'ended', end: this.time, status, fault });
    if (step.action.kind === 'request') step.action.route = route;
    if (refusal) this.fail(new RunFailure(`${describeStep(step)} refused its fault: ${refusal}`));
    this.changed();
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

  /** Resolves to true if nothing happens for `ms`, or to false as soon as something does. */
  async staysSilent(ms: number): Promise<boolean> {
    const { events } = this;
    for (let tick = 0; tick < TICKS; tick++) {
      if (await this.until(() => this.events !== events, ms / TICKS)) return false;
    }
    return true;
  }

  /** Lets go of every step that is still held or in a fault. */
  letGo(): void {
    this.callers.clear();
    for (const channel of this.channels.values()) channel.drop();
    this.channels.clear();
  }

  private get time(): number {
    return now() - this.began;
  }

  private changed(): void {
    this.events++;
    for (const test of this.waits) test();
  }
}

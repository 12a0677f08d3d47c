// The strategy of `scenario`: listed steps go in their order, and all others at once.
import type { Question } from '../../context/activity/types';
import { LANDING } from '../../link/messages';
import { Alarm, now } from '../../support/clock';
import type { Strategy } from '../conductor/execute';
import { horizonOf, Idleness, isDelayed, pausedIn } from '../conductor/idleness';
import { type Release, type Run, RunFailure } from '../conductor/run';
import type { Setting } from '../race';
import type { StepPattern } from '../steps/pattern';
import { labelState } from '../steps/state-labels';
import { ancestors, hasHandler, isWaiting, ownerOf, type Step, type Worker } from '../steps/step';
import { Binder, type PlannedFault, type Watch } from './binder';
import { type Awaiting, explainWait } from './diagnosis';

export interface Plan {
  order: StepPattern[];
  faults: PlannedFault[];
  /** The actors' first requests wait for each other, for up to `settle`, and then start in the order of the actors. */
  startsTogether?: boolean;
}

/** Milliseconds. Most holds end sooner, and to pause their timeouts would cost more time than they take. */
const HARMLESS_HOLD = 20;

export class Script implements Strategy {
  readonly outlastsErrors = false;
  private awaiting: Awaiting = { kind: 'finish' };
  private readonly listed = new Map<Step, Release>();
  private readonly blocked = new Set<Worker>();
  private isPausing = false;

  constructor(
    private readonly setting: Setting,
    private readonly plan: Plan,
    readonly judge: Strategy['judge'],
    readonly onLate?: Strategy['onLate'],
  ) {}

  async drive(run: Run, state: unknown): Promise<void> {
    const { setting, plan } = this;
    const binder = new Binder(plan.order, plan.faults, labelState(state));
    const question = (): Question => ({
      paused: this.isPausing ? pausedIn(run, (worker) => this.blocked.has(worker)) : [],
      branches: [],
      horizon: horizonOf(setting),
    });
    const idleness = new Idleness(run, question, this.blocked);
    const onArrival = (step: Step): void => {
      const fault = binder.faultFor(step);
      const ordersLanding = plan.order.some(({ actor, what }) => what === LANDING && actor === step.actor.name);
      const release = { fault, ordersLanding: ordersLanding || undefined };
      if (binder.bind(step)) this.listed.set(step, release);
      else run.release(step, release);
    };
    const explain = ({ message, cause, isVerdict }: RunFailure): RunFailure =>
      new RunFailure(`${message}\n${explainWait(run, this.awaiting)}`, {
        isVerdict,
        ...(cause !== undefined && { cause }),
      });
    const deadline = new Alarm(setting.timeout, () => run.fail(this.timedOut()), true);
    try {
      if (plan.startsTogether)
        await run.until(() => run.actors.every(({ children }) => children.length > 0), setting.settle);
      run.onArrival = onArrival;
      for (const actor of run.actors) actor.children.forEach(onArrival);
      await this.follow(run, idleness, binder.order);
      this.resume(idleness);
      for (const { watch } of binder.faults) await this.arrivalOf(run, watch, 'fault');
      this.awaiting = { kind: 'finish' };
      await run.until(() => run.isFinished);
      deadline.cancel();
      await this.finishLeftBehind(run, idleness);
    } catch (error) {
      throw error instanceof RunFailure ? explain(error) : error;
    } finally {
      deadline.cancel();
    }
  }

  private timedOut(): RunFailure {
    return new RunFailure(`timed out after ${this.setting.timeout} ms`);
  }

  /** Waits for what requests do after they have answered. Work that never ends is left to itself. */
  private async finishLeftBehind(run: Run, idleness: Idleness): Promise<void> {
    const horizon = horizonOf(this.setting);
    for (const due = now() + this.setting.timeout; now() < due;) {
      if (!(await run.until(() => run.isFinished, due - now())) || !(await idleness.wait(2 * horizon))) return;
      const { revision, unsure } = idleness;
      if (!run.isFinished) continue;
      if ([...unsure.values()].every((uncertainty) => uncertainty === 'unseen')) return;
      if (await run.staysSilent(horizon, () => idleness.revision !== revision)) return;
    }
  }

  /** Resolves to true if nothing can move any more: that is either known, or has been so for `settle`. */
  private async comesToRest(run: Run, idleness: Idleness): Promise<boolean> {
    const { settle } = this.setting;
    // A query's server says when it is blocked. Until then it is only slow, perhaps for a new connection.
    const hasQuery = run.steps.some(({ action, state }) => action.kind === 'query' && state === 'running');
    if (!(await idleness.wait(hasQuery ? Math.max(settle, this.grace) : settle))) return true;
    const { revision, unsure } = idleness;
    const isDelayed = run.running.some((worker) => 'fault' in worker && worker.fault !== undefined);
    return (unsure.size === 0 && !isDelayed) || run.staysSilent(settle, () => idleness.revision !== revision);
  }

  /** Milliseconds to wait for something that may never come. */
  private get grace(): number {
    return this.setting.timeout / 4;
  }

  /**
   * Timeouts on held steps stand still while others work towards the condition, as they do in a search. Once all is at
   * rest they run again, since the order may be waiting for one of them.
   */
  private async pauseUntil(run: Run, idleness: Idleness, condition: () => boolean): Promise<void> {
    const heldSince = Math.min(run.time, ...run.held.map(({ arrival }) => arrival));
    const left = this.isPausing ? 0 : heldSince + HARMLESS_HOLD - run.time;
    if (condition() || (left > 0 && (await run.until(condition, left)))) return;
    const horizon = horizonOf(this.setting);
    const due = now() + this.setting.timeout / 2;
    const isEnough = (): boolean => condition() || now() > due;
    this.isPausing = true;
    while (await idleness.wait(2 * horizon, isEnough)) {
      const { revision, unsure } = idleness;
      const isMoving = run.busy.some((worker) => isDelayed(worker) || (unsure.get(worker) ?? 'unseen') !== 'unseen');
      const news = (): boolean => isEnough() || idleness.revision !== revision;
      if (await run.staysSilent(isMoving ? horizon : this.setting.settle, news)) break;
    }
    if (!condition()) this.resume(idleness);
  }

  private resume(idleness: Idleness): void {
    if (!this.isPausing) return;
    this.isPausing = false;
    idleness.tell();
  }

  private async follow(run: Run, idleness: Idleness, order: Watch[]): Promise<void> {
    const { blocked } = this;
    for (const watch of order) {
      this.awaiting = { kind: 'arrival', watch };
      await this.pauseUntil(run, idleness, () => watch.step !== undefined);
      const step = await this.arrivalOf(run, watch, 'arrival');
      this.awaiting = { kind: 'end', watch };
      const isLast = watch === order.at(-1);
      // With another branch of its request stopped already, no step tells that the code after this one has run.
      const owner = ownerOf(step);
      const isUnseen = owner !== step && (owner.state === 'ended' || hasOtherBranch(owner, step));
      const busyBefore = new Set(run.busy);
      run.release(step, this.listed.get(step));
      if (isLast) return;

      if (!watch.pattern.blocks) {
        await this.pauseUntil(
          run,
          idleness,
          () => isOver(step) && (isUnseen || (isOver(owner) && this.hasStopped(step))),
        );
        await (isUnseen ? run.until(() => isOver(step)) : this.endOf(run, step));
      }
      // A step that waits on a lock needs time to reach it, and to go on when a later step has freed it.
      const isStuck = (): boolean => run.busy.some((worker) => blocked.has(worker));
      const mustSettle = (): boolean =>
        isUnseen || isStuck() || (watch.pattern.blocks && !(isOver(owner) && this.hasStopped(step)));
      while (mustSettle() && !(await this.comesToRest(run, idleness)));
      if (!watch.pattern.blocks) continue;
      for (const worker of run.busy) if (!busyBefore.has(worker)) blocked.add(worker);
    }
  }

  private async arrivalOf(run: Run, watch: Watch, kind: 'arrival' | 'fault'): Promise<Step> {
    this.awaiting = { kind, watch };
    const actor = run.actors.find(({ name }) => name === watch.pattern.actor);
    const isIdle = (): boolean =>
      actor?.state === 'ended' && run.steps.every((step) => step.actor !== actor || step.state === 'ended');
    for (;;) {
      await run.until(() => watch.step !== undefined || isIdle());
      // A service may still make a call after it has answered.
      const stillComes = await run.until(() => watch.step !== undefined || !isIdle(), this.grace);
      if (watch.step) return watch.step;
      if (!stillComes) throw new RunFailure(`actor ${watch.pattern.actor} finished too soon`);
    }
  }

  private async endOf(run: Run, step: Step): Promise<void> {
    await run.until(() => isOver(step) && isOver(ownerOf(step)));
    await run.until(() => this.hasStopped(step), this.grace);
  }

  /** A listed request that got its answer runs on. The next step must not overtake that code either. */
  private hasStopped(step: Step): boolean {
    const callers = ancestors(step).filter((caller) => this.listed.has(caller) || !hasHandler(step));
    const awaitsBlocked = ({ children }: Step): boolean =>
      children.some((child) => child.state === 'running' && this.listed.has(child));
    return isOver(step) && callers.every((caller) => isOver(caller) || awaitsBlocked(caller));
  }
}

function isOver(worker: Worker): boolean {
  return worker.state === 'ended' || isWaiting(worker);
}

function hasOtherBranch({ children }: Worker, step: Step): boolean {
  return children.some((other) => other !== step && (other.state === 'held' || isWaiting(other)));
}

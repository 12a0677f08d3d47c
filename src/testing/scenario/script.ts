// The strategy of `scenario`: listed steps go in their order, and all others at once.
import { Alarm } from '../../support/clock';
import { runCheck, type Strategy } from '../conductor/execute';
import { type Run, RunFailure } from '../conductor/run';
import { ancestors, hasHandler, isWaiting, type Step, type Worker } from '../steps/step';
import type { Outcome, Setting } from '../race';
import { labelState } from '../steps/state-labels';
import type { StepPattern } from '../steps/pattern';
import { Binder, type PlannedFault, type Watch } from './binder';
import { type Awaiting, explainWait } from './diagnosis';

export class Script implements Strategy {
  readonly outlastsErrors = false;
  private awaiting: Awaiting = { kind: 'finish' };
  private readonly listed = new Map<Step, { fault: string | undefined }>();

  constructor(
    private readonly setting: Setting,
    private readonly order: StepPattern[],
    private readonly faults: PlannedFault[],
  ) {}

  async drive(run: Run, state: unknown): Promise<void> {
    const { timeout } = this.setting;
    const binder = new Binder(this.order, this.faults, labelState(state));
    run.onArrival = (step) => {
      const fault = binder.faultFor(step);
      if (binder.bind(step)) this.listed.set(step, { fault });
      else run.release(step, fault);
    };
    const explain = (what: string, cause?: unknown): RunFailure =>
      new RunFailure(`${what}\n${explainWait(run, this.awaiting)}`, cause === undefined ? {} : { cause });
    const deadline = new Alarm(timeout, () => run.fail(new RunFailure(`timed out after ${timeout} ms`)), true);
    try {
      await this.follow(run, binder.order);
      for (const { watch } of binder.faults) await this.arrivalOf(run, watch, 'fault');
      this.awaiting = { kind: 'finish' };
      await run.until(() => run.isFinished);
    } catch (error) {
      throw error instanceof RunFailure ? explain(error.message, error.cause) : error;
    } finally {
      deadline.cancel();
    }
  }

  judge(outcome: Outcome): Promise<void> {
    return runCheck(this.setting, outcome);
  }

  /** Milliseconds to wait for something that may never come. */
  private get grace(): number {
    return this.setting.timeout / 4;
  }

  private async follow(run: Run, order: Watch[]): Promise<void> {
    const blocked = new Set<Worker>();
    for (const watch of order) {
      const step = await this.arrivalOf(run, watch, 'arrival');
      this.awaiting = { kind: 'end', watch };
      const isLast = watch === order.at(-1);
      // With another branch of its request stopped already, only silence tells that a checkpoint's code has run.
      const isUnseen = !hasHandler(step) && (step.parent?.state === 'ended' || isWaiting(step.parent ?? step));
      const busyBefore = new Set(run.busy);
      run.release(step, this.listed.get(step)?.fault);
      if (isLast) return;

      if (!watch.pattern.blocks && !isUnseen) await this.endOf(run, step);
      // A step that waits on a lock needs time to reach it, and to go on when a later step has freed it.
      const isStuck = (): boolean => run.busy.some((worker) => blocked.has(worker));
      const mustSettle = (): boolean => isUnseen || isStuck() || (watch.pattern.blocks && !this.hasStopped(step));
      while (mustSettle() && !(await run.staysSilent(this.setting.settle)));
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
    await run.until(() => isOver(hasHandler(step) ? step : (step.parent ?? step)));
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

function isOver(step: Step): boolean {
  return step.state === 'ended' || isWaiting(step);
}

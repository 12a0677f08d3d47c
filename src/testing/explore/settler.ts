// Waits until a released step has had all its effects. Only then is it known which steps can go next.
import { parseDirective } from '../../rules/directive';
import { nextTurn, now } from '../../support/clock';
import { type Run, RunFailure } from '../conductor/run';
import { ancestors, describeStep, type Step, type Worker } from '../steps/step';
import type { Setting } from '../race';
import type { Experience } from './experience';

/** Milliseconds that a fault adds to a step. */
function delayOf(fault: string | undefined): number {
  const directive = parseDirective(fault ?? '');
  return directive.fault === 'hang' || directive.rate ? Infinity : directive.maxDelay;
}

export class Settler {
  /** The workers that wait on a lock, each with the silence that it takes to be sure that it still does. */
  readonly blocked = new Map<Worker, number>();
  /** The steps whose release left a worker waiting on a lock. */
  readonly blockers = new Set<Step>();

  constructor(
    private readonly run: Run,
    private readonly setting: Setting,
    private readonly experience: Experience,
    private readonly shapeOf: (step: Step) => string,
  ) {}

  /**
   * Call as a step has been released, or with none as the run begins. `isBehind` says that an earlier run had got
   * further by this point, which is a reason to wait longer.
   */
  async settle(step: Step | undefined, isBehind: () => boolean): Promise<void> {
    const { run, experience, blocked } = this;
    const { settle, timeout } = this.setting;
    const patience = Math.max(settle, timeout / 4);
    const name = step ? this.nameOf(step) : `start ${run.actors.map((actor) => actor.name).join()}`;
    const situation = [
      name,
      ...run.held
        .filter((held) => held.actor === step?.actor)
        .map(this.shapeOf)
        .sort(),
    ].join('\n');
    const timing = `${name} ${step?.fault}`;
    const delay = delayOf(step?.fault);
    const eventsSince = this.watch();
    const [released, wasFree] = [now(), blocked.size === 0];

    for (;;) {
      const { busy, events } = run;
      const elapsed = now() - released;
      for (const worker of blocked.keys()) if (!busy.includes(worker)) blocked.delete(worker);
      const fresh = busy.filter((worker) => !blocked.has(worker));

      if (busy.length === 0) {
        // Nothing is running, but a parallel call may be on its way.
        if (!isBehind() && experience.isAll(situation, eventsSince())) await nextTurn();
        else if (await run.staysSilent(isBehind() ? patience : settle)) experience.learn(situation, eventsSince());
        if (run.events !== events) continue;
        if (wasFree) experience.durations.set(timing, Math.max(elapsed, experience.durations.get(timing) ?? 0));
        return;
      }
      if (run.held.length === 0 || (delay === Infinity && step?.state === 'running' && busy.includes(step))) {
        if (await run.staysSilent(timeout + (delay === Infinity ? 0 : delay))) throw this.stuck();
        continue;
      }

      const usual = experience.durations.get(timing);
      const mayBlock = experience.waiters.has(timing) || (usual !== undefined && this.hasRival(step));
      const own = settle + 2 * (usual ?? 0);
      const wait = Math.max(...blocked.values(), fresh.length > 0 ? own : 0, isBehind() ? patience : 0);
      const doubt = fresh.length > 0 && !mayBlock ? patience + (delay === Infinity ? 0 : delay) : 0;
      if (!(await run.staysSilent(Math.max(wait, doubt)))) continue;
      if (doubt > 0) experience.waiters.set(timing, true);
      if (step && fresh.length > 0) this.blockers.add(step);
      for (const worker of fresh) blocked.set(worker, own);
      return;
    }
  }

  private nameOf(step: Step): string {
    return [step.actor.name, ...[step, ...ancestors(step)].map(this.shapeOf)].join(' < ');
  }

  /** Returns a way to list what has happened since this call. */
  private watch(): () => string[] {
    const { steps, actors } = this.run;
    const count = steps.length;
    const running = [...actors, ...steps].filter((worker) => worker.state === 'running');
    const ending = (worker: Worker): string =>
      'id' in worker ? `${this.shapeOf(worker)} ${(worker.status ?? 500) < 400 ? 'answers' : 'fails'}` : worker.name;
    return () => [
      ...steps.slice(count).map((step) => `${this.nameOf(step)} arrives`),
      ...running.filter((worker) => worker.state === 'ended').map(ending),
    ];
  }

  /** Whether other work has begun and not ended, and so could hold a lock. */
  private hasRival(step: Step | undefined): boolean {
    if (!step) return false;
    const own = [step, ...ancestors(step)];
    const isUnderWay = (other: Step): boolean =>
      other.state === 'running' ||
      (other.state === 'ended' && other.actor !== step.actor && other.actor.state === 'running');
    return this.run.steps.some((other) => !own.includes(other) && isUnderWay(other));
  }

  private stuck(): RunFailure {
    const names = this.run.busy.map((worker) =>
      'id' in worker ? `"${describeStep(worker)}"` : `actor ${worker.name}`,
    );
    return new RunFailure(
      `nothing happened for ${this.setting.timeout} ms, and these never ended: ${names.join(', ')}. ` +
        'That is a deadlock, or a caller with no timeout. If it is only slow, raise timeout.',
    );
  }
}

// Waits until a released step has had all its effects. Only then is it known which steps can go next. Services say
// when that is so. Where one cannot, silence has to show it.
import type { Note, Question } from '../../context/activity/types';
import { nextTurn, now } from '../../support/clock';
import { delayOf, horizonOf, Idleness, isDelayed, pausedIn, type Uncertainty } from '../conductor/idleness';
import { type Run, RunFailure } from '../conductor/run';
import type { Setting } from '../race';
import { actorOf, ancestors, describeStep, hasHandler, isStep, ownerOf, type Step, type Worker } from '../steps/step';
import type { Experience } from './experience';
import type { Lessons } from './lessons';

/** Milliseconds in which a wait that nobody can see, such as for a worker thread, may still end. */
const SECOND_THOUGHT = 2;

export interface SettlerOptions {
  setting: Setting;
  experience: Experience;
  lessons: Lessons;
  shapeOf: (step: Step) => string;
  onNote: (worker: Worker, note: Note) => void;
}

/** One wait, from a release until all is still. */
interface Wait {
  step: Step | undefined;
  /** The step and its fault, the same in every run. */
  timing: string;
  isBehind: () => boolean;
  /** What is known of each worker that may have been set going. */
  unsure: Map<Worker, Uncertainty>;
  /** Resolves to true if nothing happens and no service has news. */
  staysSilent: (ms: number) => Promise<boolean>;
}

export class Settler {
  /** The workers that wait on a lock, each with the silence that it takes to be sure of that, if nobody can tell. */
  readonly blocked = new Map<Worker, number>();
  /** The steps whose release left a worker waiting on a lock. */
  readonly blockers = new Set<Step>();
  readonly idleness: Idleness;
  /** A request has waited for something that no service could see. */
  hasStalled = false;
  /** Those who seem to wait on a lock. The silence that it takes to be sure must not fire their timeouts. */
  private readonly suspects = new Set<Worker>();
  /** The workers that their service has seen wait at a full pool, since the latest release. */
  private readonly queued = new Set<Worker>();

  constructor(
    private readonly run: Run,
    private readonly options: SettlerOptions,
  ) {
    this.idleness = new Idleness(
      run,
      () => this.question(),
      this.blocked,
      (worker, note) => {
        if (note.kind === 'pool') this.queued.add(worker);
        options.onNote(worker, note);
      },
    );
  }

  /**
   * Call as a step has been released, or with none as the run begins. `isBehind` says that an earlier run had got
   * further by this point, which is a reason to wait longer.
   */
  async settle(step: Step | undefined, isBehind: () => boolean): Promise<void> {
    const { run, blocked, idleness } = this;
    const { experience, lessons, setting, shapeOf } = this.options;
    const name = step ? this.nameOf(step) : `start ${run.actors.map((actor) => actor.name).join()}`;
    const others = run.held.filter((held) => held.actor === step?.actor).map(shapeOf);
    const situation = [name, ...others.sort()].join('\n');
    const timing = `${name} ${step?.fault}`;
    const eventsSince = this.watch();
    this.suspects.clear();
    this.queued.clear();
    const [released, since, wasFree] = [now(), run.events, blocked.size === 0];

    // After a silence, the services are asked once more: what they were unsure of may have led to a timer.
    for (let stillAt: number | undefined; ;) {
      const isAnswered = await idleness.wait(setting.timeout);
      const { busy, events } = run;
      if (!isAnswered && busy.length > 0) throw this.stuck();
      if (stillAt === events) return;
      const elapsed = now() - released;
      for (const worker of blocked.keys()) if (!busy.includes(worker)) blocked.delete(worker);
      const { revision } = idleness;
      const isWoken = (worker: Worker): boolean =>
        worker.wokenAt >= since || busy.some((one) => ownerOf(one) === worker);
      const unsure = new Map([...idleness.unsure].filter(([worker]) => isWoken(worker)));
      const owner = step && ownerOf(step);
      if (lessons.hasHiddenWork && owner && !unsure.has(owner)) unsure.set(owner, 'unseen');
      const staysSilent = (ms: number): Promise<boolean> => run.staysSilent(ms, () => idleness.revision !== revision);
      const wait = { step, timing, isBehind, unsure, staysSilent };

      if (!(await (busy.length > 0 ? this.awaitLocks(wait) : this.awaitCalls(wait, situation, eventsSince)))) continue;
      if (run.events !== events) continue;
      if (wasFree && busy.length === 0) {
        experience.durations.set(timing, Math.max(elapsed, experience.durations.get(timing) ?? 0));
      }
      if (![...unsure.values()].includes('wait')) return;
      stillAt = events;
    }
  }

  private get patience(): number {
    const { settle, timeout } = this.options.setting;
    return Math.max(settle, timeout / 4);
  }

  private question(): Question {
    const { run, blocked, suspects } = this;
    const { setting, lessons } = this.options;
    return {
      paused: pausedIn(run, (worker) => blocked.has(worker) || suspects.has(worker)),
      branches: [...lessons.branches],
      horizon: horizonOf(setting),
    };
  }

  /** The silence that a run is given to catch up with an earlier one. */
  private catchUp({ isBehind, unsure }: Wait): number {
    if (!isBehind()) return 0;
    return unsure.size > 0 ? this.patience : Math.min(this.patience, horizonOf(this.options.setting));
  }

  /** Nothing is running, but a parallel call may be on its way. Resolves to true if none is. */
  private async awaitCalls(wait: Wait, situation: string, eventsSince: () => string[]): Promise<boolean> {
    const { experience, setting } = this.options;
    const catchUp = this.catchUp(wait);
    if (catchUp === 0 && wait.unsure.size === 0) return true;
    if (catchUp === 0 && experience.isAll(situation, eventsSince())) return nextTurn().then(() => true);
    // These two are known to be under way, and `check` must not come before their end.
    const isDue = ([{ state }, one]: [Worker, Uncertainty]): boolean =>
      one === 'call' || (one === 'wait' && state === 'ended');
    // Behind a proxy nothing is known. One long wait shows whether calls come after the end at all.
    const lingers = this.run.isFinished && !experience.hasLingered;
    const silence = lingers || [...wait.unsure].some(isDue) ? horizonOf(setting) : setting.settle;
    if (!(await wait.staysSilent(Math.max(silence, catchUp)))) return false;
    experience.hasLingered ||= lingers;
    experience.learn(situation, eventsSince());
    return true;
  }

  /** Some workers have neither stopped at a step nor ended. Resolves to true if they all wait on locks. */
  private async awaitLocks(wait: Wait): Promise<boolean> {
    const { run, blocked } = this;
    const { experience, setting } = this.options;
    const { step, timing, unsure } = wait;
    const delay = delayOf(step?.fault);
    const finiteDelay = delay === Infinity ? 0 : delay;
    const { busy } = run;
    if (run.held.length === 0 || (delay === Infinity && step && busy.includes(step))) {
      this.noteStall(wait, busy);
      if (await wait.staysSilent(setting.timeout + finiteDelay)) throw this.stuck();
      return false;
    }

    const fresh = busy.filter((worker) => !blocked.has(worker));
    this.noteStall(wait, fresh);
    const usual = experience.durations.get(timing);
    const own = setting.settle + 2 * (usual ?? 0);
    const isKnown = (worker: Worker): boolean =>
      !unsure.has(ownerOf(worker)) && !isDelayed(worker) && (isQuery(worker) || !experience.stalls.has(timing));
    const mayBlock = experience.waiters.has(timing) || (usual !== undefined && this.hasRival(step));
    const doubt = !mayBlock && !fresh.every(isKnown) ? this.patience + finiteDelay : 0;
    const silenceFor = (worker: Worker): number => {
      if (!isKnown(worker)) return blocked.get(worker) ?? own;
      if (isQuery(worker) || blocked.has(worker) || this.queued.has(worker)) return 0;
      return experience.waiters.has(timing) ? SECOND_THOUGHT : own;
    };
    const silence = Math.max(...busy.map(silenceFor), unsure.size > 0 ? setting.settle : 0, doubt, this.catchUp(wait));
    const idle = fresh.filter((worker) => !unsure.has(ownerOf(worker)) && !this.suspects.has(worker));
    if (silence > SECOND_THOUGHT && idle.length > 0) {
      for (const worker of idle) this.suspects.add(worker);
      return false;
    }
    if (silence > 0 && !(await wait.staysSilent(silence))) return false;
    if (doubt > 0 || (fresh.length > 0 && fresh.every(isKnown))) experience.waiters.set(timing, true);
    if (step && fresh.length > 0) this.blockers.add(step);
    for (const worker of fresh) blocked.set(worker, own);
    return true;
  }

  /** With no rival there is no lock, so one who is idle waits for something out of sight, such as a shared queue. */
  private noteStall({ step, timing, unsure }: Wait, workers: Worker[]): void {
    const stalled = workers.filter((worker) => !isQuery(worker) && !unsure.has(worker) && !isDelayed(worker));
    if (stalled.length === 0 || this.hasRival(step)) return;
    this.options.experience.stalls.set(timing, true);
    this.hasStalled ||= stalled.some(isStep);
  }

  private nameOf(step: Step): string {
    return [step.actor.name, ...[step, ...ancestors(step)].map(this.options.shapeOf)].join(' < ');
  }

  /** Returns a way to list what has happened since this call. */
  private watch(): () => string[] {
    const { steps, running } = this.run;
    const count = steps.length;
    const fateOf = ({ status, error, action }: Step): string =>
      (action.kind === 'query' ? error === undefined : (status ?? 500) < 400) ? 'answers' : 'fails';
    const ending = (worker: Worker): string =>
      isStep(worker) ? `${this.options.shapeOf(worker)} ${fateOf(worker)}` : worker.name;
    return () => [
      ...steps.slice(count).map((step) => `${this.nameOf(step)} arrives`),
      ...running.filter((worker) => worker.state === 'ended').map(ending),
    ];
  }

  /** Whether other work has begun and not ended, and so could hold a lock. */
  private hasRival(step: Step | undefined): boolean {
    if (!step) return false;
    const own = [step, ...ancestors(step)];
    const isUnderWay = (worker: Worker): boolean =>
      isStep(worker)
        ? !own.includes(worker)
        : actorOf(step) !== worker && worker.children.some(({ state }) => state === 'ended');
    return this.run.running.some(isUnderWay) || this.run.held.some(({ parent }) => parent?.state === 'ended');
  }

  private stuck(): RunFailure {
    const names = this.run.busy.map((worker) =>
      isStep(worker) ? `"${describeStep(worker)}"` : `actor ${worker.name}`,
    );
    return new RunFailure(
      `nothing happened for ${this.options.setting.timeout} ms, and these never ended: ${names.join(', ')}. ` +
        'That is a deadlock, or a caller with no timeout. If it is only slow, raise timeout.',
    );
  }
}

/** A running query is busy only while its server has it. If its service is sure, that server has said it is blocked. */
function isQuery(worker: Worker): boolean {
  return isStep(worker) && !hasHandler(worker);
}

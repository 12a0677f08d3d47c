// Asks the processes of a run whether anything can still move by itself, so that nobody has to wait for silence.
import type { Note, Question, WorkerState } from '../../context/activity/types';
import { parseDirective } from '../../rules/directive';
import type { Setting } from '../race';
import { hasHandler, isStep, isWaiting, openSteps, type Worker } from '../steps/step';
import type { Observer, Run } from './run';

const SHORTEST_HORIZON = 1000;
/** Milliseconds in which most requests come to their next step, or to their end. */
const HOP = 10;

/** The longest timer that is waited for, in milliseconds. */
export function horizonOf({ settle }: Setting): number {
  return Math.max(settle, SHORTEST_HORIZON);
}

/** Milliseconds that a fault adds to a step. */
export function delayOf(fault: string | undefined): number {
  if (fault === undefined) return 0;
  const directive = parseDirective(fault);
  return directive.fault === 'hang' || directive.rate ? Infinity : directive.maxDelay;
}

export function isDelayed(worker: Worker): boolean {
  const isOwn = isStep(worker) && worker.state === 'running' && !worker.abandoned && delayOf(worker.fault) > 0;
  return isOwn || openSteps(worker).some(isDelayed);
}

/** The tokens of those who wait only because a step is held: their own, or that of whoever has their lock. */
export function pausedIn(run: Run, isAtLock: (worker: Worker) => boolean): string[] {
  const { held } = run;
  if (held.length === 0) return [];
  const isBlocked = (worker: Worker): boolean => isAtLock(worker) || openSteps(worker).some(isBlocked);
  const callers = new Set([...run.running, ...held.flatMap(({ parent }) => parent ?? [])]);
  const paused = [...callers].filter((one) => (isWaiting(one) || isBlocked(one)) && !isDelayed(one));
  return paused.map((one) => run.tokenOf(one));
}

/**
 * Why it is not known that a request or an actor has stopped. `call`: one of its calls has neither arrived nor been
 * answered. `wait`: it waits for something that is no step. `unseen`: it is behind a proxy, or in an older service.
 */
export type Uncertainty = 'call' | 'wait' | 'unseen';

function uncertaintyOf(worker: Worker, state: WorkerState | undefined): Uncertainty | undefined {
  if (isStep(worker) && !worker.sees) return 'unseen';
  const calls = state?.calls ?? [];
  const ports =
    calls.length > 0
      ? openSteps(worker)
          .filter(hasHandler)
          .map(({ clientPort = 0 }) => clientPort)
      : [];
  // HTTP/2 has many calls on one port.
  const count = (list: number[], port: number): number => list.filter((one) => one === port).length;
  if (calls.every((port) => count(calls, port) <= count(ports, port))) return state?.isUnsure ? 'wait' : undefined;
  // A step from another port has come through something that does not report, and that may make more calls.
  return ports.every((port) => calls.includes(port)) ? 'call' : 'wait';
}

export class Idleness {
  /** Changes with each answer. */
  revision = 0;
  private answers = new Map<Observer, WorkerState[]>();

  constructor(
    private readonly run: Run,
    private readonly question: () => Question,
    private readonly blocked: { has(worker: Worker): boolean },
    private readonly onNote?: (worker: Worker, note: Note) => void,
  ) {}

  /** As of the latest answers. */
  get unsure(): Map<Worker, Uncertainty> {
    const states = this.states;
    const unsure = new Map<Worker, Uncertainty>();
    for (const worker of this.run.workers) {
      // An actor that has returned has nothing more to send, whatever it has left running.
      const isDone = !isStep(worker) && worker.state === 'ended';
      const uncertainty = uncertaintyOf(worker, states.get(worker));
      if (uncertainty && !(isDone && uncertainty === 'wait')) unsure.set(worker, uncertainty);
    }
    return unsure;
  }

  get states(): Map<Worker | undefined, WorkerState> {
    return new Map([...this.answers.values()].flat().map((state) => [this.run.workerOf(state.token), state]));
  }

  /** Resolves to true once nobody is known to be working, or to false if it `isEnough` or nothing happens for `ms`. */
  async wait(ms: number, isEnough = (): boolean => false): Promise<boolean> {
    const { run } = this;
    for (let isVoid = run.observers.size > 2; ; isVoid = true) {
      // While a request passes from process to process, each of its moves would void the answers.
      if (isVoid) await run.until(() => isEnough() || !run.busy.some(this.isOnItsWay), HOP);
      const { handoffs } = run;
      const observers = [...run.observers];
      this.answers = new Map();
      // The actors are asked once more at the end: a service may have sent them the first part of an answer.
      for (const round of observers.length > 1 ? [observers, observers.slice(0, 1)] : [observers]) {
        const isAnswered = this.ask(round);
        const isOver = (): boolean => isAnswered() || run.handoffs !== handoffs || isEnough();
        while (!isOver()) if (await run.staysSilent(ms, isOver)) return false;
        if (isEnough()) return false;
        if (run.handoffs !== handoffs) break;
      }
      if (run.handoffs === handoffs) return true;
    }
  }

  private readonly isOnItsWay = (worker: Worker): boolean =>
    (!isStep(worker) || hasHandler(worker)) && !this.blocked.has(worker);

  /** Tells them who is paused now, and waits for no answer. */
  tell(): void {
    this.ask([...this.run.observers]);
  }

  /** Returns a test of whether all of them have answered. */
  private ask(observers: Observer[]): () => boolean {
    const { run, answers } = this;
    const question = this.question();
    for (const observer of observers) {
      answers.delete(observer);
      observer.ask(question, (states) => {
        answers.set(observer, states);
        for (const state of states) this.takeNotes(state);
        this.revision++;
        run.wake();
      });
    }
    return () => observers.every((observer) => answers.has(observer) || !run.observers.has(observer));
  }

  private takeNotes({ token, notes }: WorkerState): void {
    const worker = this.run.workerOf(token);
    if (!worker || notes.length === 0) return;
    worker.wokenAt = this.run.events;
    const latest = worker.children.at(-1) ?? worker;
    if (isStep(latest) && notes.some(({ kind }) => kind === 'timeout')) latest.isOverdue = true;
    for (const note of notes) this.onNote?.(worker, note);
  }
}

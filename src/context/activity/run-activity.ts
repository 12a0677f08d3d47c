// The requests, or the actors, that one run has in this process. It tells when none of them can move by itself.
import { Alarm, nextTurn } from '../../support/clock';
import { runInContext } from '../request-context';
import { Activity, type ActivityGroup } from './activity';
import type { Question, WorkerState } from './types';
import { watcher } from './watcher';

/** Milliseconds between looks. A timer that is cleared, or a socket that answers, sends no word. */
const INTERVAL = 1;

interface OpenQuestion {
  question: Question;
  answer: (workers: WorkerState[]) => void;
  /** What the last answer said. */
  said?: string;
}

export class RunActivity implements ActivityGroup {
  private readonly activities: Activity[] = [];
  private open: OpenQuestion | undefined;
  private epoch = 0;
  private isDue = false;
  private nextLook: Alarm | undefined;

  constructor(readonly timeouts: Set<string>) {}

  add(token: string): Activity {
    const activity = new Activity(token, this);
    this.activities.push(activity);
    watcher().add(activity);
    return activity;
  }

  /** Answers as soon as nobody is working. If someone is unsure then, it answers again with each change. */
  ask(question: Question, answer: OpenQuestion['answer']): void {
    this.open = { question, answer };
    for (const { timers, token } of this.activities) timers.heed(question, question.paused.includes(token));
    this.advance();
  }

  advance(): void {
    this.epoch++;
    this.wake();
  }

  wake(): void {
    if (!this.open || this.isDue) return;
    this.isDue = true;
    // By the next turn, the code that was woken has run, and the sockets that had news have been read.
    runInContext(undefined, () => void nextTurn().then(() => this.look()));
  }

  close(): void {
    this.open = undefined;
    this.nextLook?.cancel();
    for (const activity of this.activities.splice(0)) {
      activity.timers.release();
      watcher().delete(activity);
    }
  }

  private look(): void {
    const { open, activities } = this;
    this.isDue = false;
    this.nextLook?.cancel();
    if (!open) return;
    const loads = activities.map((activity) => activity.load(open.question, this.epoch));
    if (loads.every((load) => load === 'idle')) this.open = undefined;
    else this.nextLook = new Alarm(INTERVAL, () => this.wake());
    if (loads.includes('working')) return;

    const said = activities.map(({ traffic }, index) => `${loads[index]} ${traffic.calls.join()}`).join();
    if (said === open.said) return;
    open.said = said;
    const states = activities.map((activity, index) => activity.state(open.question, loads[index] === 'unsure'));
    open.answer(states.filter((state) => state.isUnsure || Object.values(state).some(isFilledList)));
  }
}

function isFilledList(value: unknown): boolean {
  return Array.isArray(value) && value.length > 0;
}

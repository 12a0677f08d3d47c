// What one request or actor is waiting for during a run.
import { isDeepStrictEqual } from 'node:util';
import { nextTurn, now } from '../../support/clock';
import { isNodes } from '../call-site';
import type { Operation } from '../operation';
import { isSynchronous, type Job, jobOf } from './jobs';
import { RunningQuery } from './running-query';
import { type NodeTimer, Origin, type TimerOwner, Timers } from './timers';
import { Traffic } from './traffic';
import { heaviest, type Load, type Note, type Question, type WorkerState } from './types';

export interface ActivityGroup {
  readonly timeouts: Set<string>;
  /** Something has ended that an open question may have been waiting for. */
  wake(): void;
  /** A query has ended, and may have freed a lock. */
  advance(): void;
}

interface Started extends Job {
  since: number;
  isVoid?: () => boolean;
}

export class Activity implements TimerOwner {
  /** It has answered. What it does from now on is left behind. */
  isOver = false;
  readonly timers = new Timers(this);
  readonly traffic = new Traffic((note) => this.note(note));
  private readonly jobs = new Set<Started>();
  private readonly queries = new Set<RunningQuery>();
  private readonly queued = new Set<() => boolean | undefined>();
  private notes: Note[] = [];
  private ownSteps = 0;
  private hasWaited = false;
  private isAnswering: (() => boolean) | undefined;
  /** Set for the rest of the event loop's turn in which a timer that was passed over has fired. */
  private branch: Note | undefined;

  constructor(
    readonly token: string,
    private readonly group: ActivityGroup,
  ) {}

  get timeouts(): Set<string> {
    return this.group.timeouts;
  }

  get hasOpenStep(): boolean {
    return this.ownSteps > 0 || this.traffic.calls.length > 0;
  }

  /** A query or a checkpoint has arrived. Returns the way to say that it is over. */
  openStep(): () => void {
    this.ownSteps++;
    this.onStep();
    return () => void this.ownSteps--;
  }

  /** From the end of its response until it is over, the bytes are on their way. */
  watchAnswer(isAnswering: () => boolean): void {
    this.isAnswering = isAnswering;
  }

  onStep(): void {
    this.timers.onStep();
    this.onWork();
  }

  /** It has started something new. */
  onWork(): void {
    if (this.branch) this.notes.push(this.branch);
    this.branch = undefined;
  }

  onFire(branch: { timer: string; ms: number } | undefined): void {
    this.noteWait();
    this.note({ kind: 'pause' });
    this.group.wake();
    if (!branch) return;
    this.branch = { kind: 'branch', ...branch, isEarly: this.hasOpenStep };
    void nextTurn().then(() => (this.branch = undefined));
  }

  onTimeout(): void {
    this.note({ kind: 'timeout' });
  }

  /** Takes in an async resource that its code has made. Returns what to call when Node has called that back. */
  addResource(type: string, resource: object): (() => void) | undefined {
    if (type === 'Timeout') {
      this.onWork();
      return void this.timers.add(resource as NodeTimer);
    }
    if (type === 'Immediate') return this.addImmediate(resource);
    if (type === 'HTTP2STREAM') {
      this.onWork();
      // It has its stream only once the call that makes it has returned.
      return void Promise.resolve().then(() => this.traffic.addStream(resource, this.token));
    }
    const job = jobOf(type, resource);
    if (!job) return undefined;
    const end = this.addJob(job, () => isSynchronous(type, resource));
    return job.isPending ? undefined : end;
  }

  /** Returns the way to say that the job is over. */
  addJob(job: Job, isVoid?: () => boolean): () => void {
    const started = { ...job, since: now(), isVoid };
    this.jobs.add(started);
    this.onWork();
    return () => {
      if (this.jobs.delete(started) && !job.isPlumbing) this.noteWait();
      this.group.wake();
    };
  }

  /** Waits for a pool. Being served voids the answer that a query is blocked there. */
  queue(served: Promise<unknown>, isBlocked: () => boolean | undefined): void {
    const end = (): void => {
      this.queued.delete(isBlocked);
      this.group.advance();
    };
    this.queued.add(isBlocked);
    served.then(end, end);
  }

  /** Sends a query whose turn has come. */
  async send<Result>(operation: Operation<Result>): Promise<Result> {
    const query = new RunningQuery(operation.isBlocked?.bind(operation), () => this.group.wake());
    this.queries.add(query);
    try {
      return await operation.send();
    } finally {
      this.queries.delete(query);
      this.group.advance();
    }
  }

  load({ horizon }: Question, epoch: number): Load {
    return heaviest([
      this.timers.load(horizon),
      this.traffic.load,
      !this.isOver && this.isAnswering?.() ? 'unsure' : 'idle',
      ...[...this.jobs].map((job) => this.loadOfJob(job, horizon)),
      ...[...this.queries].map((query) => query.load(epoch)),
    ]);
  }

  /** Each note is handed out once. */
  state({ horizon }: Question, isUnsure: boolean): WorkerState {
    if ([...this.queued].some((isBlocked) => isBlocked())) this.note({ kind: 'pool' });
    const { token, notes, traffic, timers } = this;
    this.notes = [];
    return { token, isUnsure, calls: traffic.calls, leftBehind: timers.leftBehind(horizon), notes };
  }

  private addImmediate(immediate: object): undefined {
    const origin = this.hasWaited ? undefined : new Origin();
    const isPending = (): boolean => {
      if (origin && !this.hasWaited && !isNodes(origin.frame)) this.noteWait();
      return Reflect.get(immediate, '_destroyed') === false;
    };
    this.jobs.add({ load: 'working', since: now(), isPending, isPlumbing: true });
  }

  private loadOfJob(job: Started, horizon: number): Load {
    if (job.isVoid?.() || job.isPending?.() === false) {
      this.jobs.delete(job);
      return 'idle';
    }
    if (!job.isPlumbing) this.noteWait();
    return now() - job.since > horizon ? 'unsure' : job.load;
  }

  private note(note: Note): void {
    if (!this.notes.some((other) => isDeepStrictEqual(note, other))) this.notes.push(note);
  }

  private noteWait(): void {
    if (!this.hasWaited) this.notes.push({ kind: 'wait' });
    this.hasWaited = true;
  }
}

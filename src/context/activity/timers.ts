// The timers of one request or actor. Some are its work, such as a sleep, and are waited for. Others are timeouts on a
// step: those are not waited for, and they stand still while that step is held, so that no hold makes one fire.
import { now } from '../../support/clock';
import { captureStack, describeFrame, type Frame, framesOf, isNodes, isUsers } from '../call-site';
import { heaviest, type Load, type Question, type WorkerState } from './types';

/** A timer that fires this often with no step in between may go on for ever. */
const MOST_TICKS = 3;
const SHORTEST_EXTENSION = 5;
/** Milliseconds. A library's timer of this length or more is its housekeeping, as is any timer of a pool. */
const HOUSEKEEPING = 10_000;
const POOL = /node_modules.*pool/i;
const ABORT_SIGNAL = 'node:internal/abort_controller';
const MACHINERY = /^node:(internal\/)?(timers|async_hooks)/;

/** Node's own fields. They are the same from Node 20 to 26. */
export interface NodeTimer extends Omit<NodeJS.Timeout, '_onTimeout'> {
  _onTimeout: ((...args: unknown[]) => unknown) | null;
  _idleTimeout: number;
  _repeat: number | null;
  _destroyed: boolean;
}

/** Who set a timer or an immediate. Reading that is slow, so it waits until it is asked for. */
export class Origin {
  private readonly stack = captureStack(16);
  private found: Frame[] | undefined;

  get frame(): Frame {
    return this.frames[0] ?? { file: 'node:', line: 0 };
  }

  /** The same in every run, though the length may be random. The caller counts too, since `sleep` serves many. */
  get key(): string {
    return [...new Set(this.frames.filter((frame) => !isNodes(frame)).map(describeFrame))].slice(0, 2).join(' < ');
  }

  private get frames(): Frame[] {
    return (this.found ??= framesOf(this.stack).filter(({ file }) => !MACHINERY.test(file)));
  }
}

interface Entry {
  origin: Origin;
  ms: number;
  /** The milliseconds of pause that it has been extended by, or that came before it. */
  excused: number;
  wasPassedOver: boolean;
  /** The conductor waits for it, and so cannot end a pause before it has fired. */
  isAwaited?: boolean;
}

export interface TimerOwner {
  readonly isOver: boolean;
  readonly hasOpenStep: boolean;
  /** The timers that have been seen cleared in this search, which marks them as timeouts. */
  readonly timeouts: Set<string>;
  /** `branch` is set if the timer had been passed over. */
  onFire(branch: { timer: string; ms: number } | undefined): void;
  onTimeout(): void;
}

const owners = new WeakMap<NodeTimer, Timers>();
const guards = new WeakSet<object>();

export class Timers {
  private readonly entries = new Map<NodeTimer, Entry>();
  private readonly ticks = new Map<string, number>();
  private branches: string[] = [];
  private pausedSince: number | undefined;
  private pausedBefore = 0;
  private sleptSinceAnswer = 0;

  constructor(private readonly owner: TimerOwner) {}

  add(timer: NodeTimer): void {
    const fire = timer._onTimeout;
    if (!fire) return;
    // A timer that is started again comes here again. From Node 24, a socket's has its own callback back by then.
    if (!guards.has(fire)) {
      timer._onTimeout = (...args) =>
        owners.get(timer)?.mayFire(timer) === false ? undefined : fire.apply(timer, args);
      guards.add(timer._onTimeout);
    }
    owners.set(timer, this);
    const entry = { origin: new Origin(), ms: timer._idleTimeout, excused: this.pausedTime, wasPassedOver: false };
    this.entries.set(timer, entry);
  }

  heed({ branches }: Question, isPaused: boolean): void {
    this.branches = branches;
    this.pausedBefore = this.pausedTime;
    this.pausedSince = isPaused ? now() : undefined;
  }

  onStep(): void {
    this.ticks.clear();
  }

  load(horizon: number): Load {
    return heaviest([...this.entries].map(([timer, entry]) => this.loadOf(timer, entry, horizon)));
  }

  leftBehind(horizon: number): WorkerState['leftBehind'] {
    if (!this.owner.isOver) return [];
    const matters = (timer: NodeTimer, entry: Entry): boolean =>
      isUsers(entry.origin.frame) ||
      (entry.ms < HOUSEKEEPING && this.mayBeWork(timer, entry) && !POOL.test(entry.origin.frame.file));
    return [...this.entries]
      .filter(([timer, entry]) => this.isBeyond(entry, horizon) && matters(timer, entry))
      .map(([, { ms, origin }]) => ({ ms, site: describeFrame(origin.frame) }));
  }

  /** From now on its timers run as if it had never been there. */
  release(): void {
    this.entries.clear();
  }

  private get pausedTime(): number {
    return this.pausedBefore + (this.pausedSince === undefined ? 0 : now() - this.pausedSince);
  }

  private loadOf(timer: NodeTimer, entry: Entry, horizon: number): Load {
    const { isOver, hasOpenStep, timeouts } = this.owner;
    if (timer._destroyed) {
      this.entries.delete(timer);
      if (entry.ms <= horizon) timeouts.add(entry.origin.key);
      return 'idle';
    }
    if (this.isBeyond(entry, horizon) || !this.mayBeWork(timer, entry)) return 'idle';
    const key = entry.origin.key;
    entry.isAwaited = this.branches.includes(key) || !(hasOpenStep || (!isOver && timeouts.has(key)));
    if (!entry.isAwaited) {
      entry.wasPassedOver ||= hasOpenStep;
      return 'idle';
    }
    return (this.ticks.get(key) ?? 0) < MOST_TICKS ? 'working' : 'unsure';
  }

  /** A chain of short timers that a request leaves behind is not followed for ever. */
  private isBeyond({ ms }: Entry, horizon: number): boolean {
    return ms > horizon || this.sleptSinceAnswer > 2 * horizon;
  }

  /** A library's interval or unreferenced timer is its housekeeping. */
  private mayBeWork(timer: NodeTimer, { origin }: Entry): boolean {
    return timer.hasRef() && timer._repeat === null ? !isNodes(origin.frame) : isUsers(origin.frame);
  }

  private isTimeout(timer: NodeTimer, entry: Entry): boolean {
    const { frame, key } = entry.origin;
    if (frame.file === ABORT_SIGNAL) return true;
    return this.mayBeWork(timer, entry) && this.owner.timeouts.has(key) && !this.branches.includes(key);
  }

  private mayFire(timer: NodeTimer): boolean {
    const entry = this.entries.get(timer);
    if (!entry) return true;
    const owed = (entry.isAwaited ? this.pausedBefore : this.pausedTime) - entry.excused;
    if (timer._repeat === null && owed >= 1 && !this.branches.includes(entry.origin.key)) {
      const extension = Math.max(Math.ceil(owed), SHORTEST_EXTENSION);
      entry.excused += extension;
      timer._idleTimeout = extension;
      timer.refresh();
      timer._idleTimeout = entry.ms;
      return false;
    }
    if (timer._repeat === null) this.entries.delete(timer);
    if (!this.owner.isOver && this.isTimeout(timer, entry)) this.owner.onTimeout();
    if (!this.mayBeWork(timer, entry)) return true;
    const key = entry.origin.key;
    this.ticks.set(key, (this.ticks.get(key) ?? 0) + 1);
    if (this.owner.isOver) this.sleptSinceAnswer += entry.ms;
    this.owner.onFire(entry.wasPassedOver ? { timer: key, ms: entry.ms } : undefined);
    return true;
  }
}

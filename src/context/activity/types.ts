// What a conductor asks about the requests and actors of a run, and what it is told.

/** `working`: it will move or stop by itself. `unsure`: it waits for something whose end cannot be foreseen. */
export type Load = 'working' | 'unsure' | 'idle';

export function heaviest(loads: Load[]): Load {
  return loads.includes('working') ? 'working' : loads.includes('unsure') ? 'unsure' : 'idle';
}

export interface Question {
  /** The tokens of those who wait only because the conductor holds a step. Their timers stand still. */
  paused: string[];
  /** The timers that are known to start work beside their request's steps, and so are no timeouts. */
  branches: string[];
  /** Milliseconds. A longer timer is not waited for. */
  horizon: number;
}

/** Something that one request or actor did. Each is told once. */
export type Note =
  /** It waited for something that is neither an HTTP step nor a checkpoint. */
  | { kind: 'wait' }
  /** It waits for a connection that another request has. This is told with each answer. */
  | { kind: 'pool' }
  /** One of its timers fired. */
  | { kind: 'pause' }
  /** A timer that is known to be a timeout fired before it had answered. */
  | { kind: 'timeout' }
  /** It talked to this address, with no monkey headers. */
  | { kind: 'traffic'; address: string }
  /** It made a call with the headers, from this local port. */
  | { kind: 'call'; address: string; port: number }
  /** A timer that was passed over as a timeout led to more work. `isEarly`: a step of its own was still open. */
  | { kind: 'branch'; timer: string; ms: number; isEarly: boolean };

export interface WorkerState {
  token: string;
  isUnsure: boolean;
  /** The local ports of its calls that have no answer yet. */
  calls: number[];
  /** The timers that it has left behind, that may be work, and that are beyond the horizon. */
  leftBehind: { ms: number; site: string }[];
  notes: Note[];
}

// A service and a conductor talk over one connection: an HTTP upgrade on a fixed path, then one JSON message a line.
import type { Question, WorkerState } from '../context/activity/types';
import type { Change, Changes } from '../context/changes';
import type { Query } from '../context/query';

export type { Change, Changes };

export const LINK_PATH = '/api-monkey/link';
export const LINK_PROTOCOL = 'api-monkey-link';

/** A conductor sends a `ping` this often, in milliseconds. */
export const PING_INTERVAL = 1000;
/** After this long with no message, a service closes the link and lets its requests go. */
export const SILENCE_LIMIT = 10_000;

/**
 * Both ends name their version in this header of the upgrade. One that names none has version 1: it knows only `arrive`,
 * `go`, `end`, `drop` and `ping`, takes no field that is not text, and has no query steps.
 */
export const VERSION_HEADER = 'x-monkey-link-version';
export const LINK_VERSION = 2;

/** The checkpoint at which a delayed request waits once its caller has given up. */
export const LANDING = 'lands late';

export function runIdOf(token: string): string {
  return token.split('.', 1)[0] ?? '';
}

export function isRunToken(text: string): boolean {
  return /^[\w.-]{1,200}$/.test(text);
}

/** A request, a query or a checkpoint has arrived, and waits for its turn. `n` names it on this link. */
export interface Arrival {
  type: 'arrive';
  n: number;
  /** The `x-monkey-run` header: the run's id, a dot, and the actor or step that made the call. */
  run: string;
  service?: string;
  method: string;
  path: string;
  localPath: string;
  /** The `Host` header. It tells services with no name apart. */
  host?: string;
  /** The query and the body's length. They tell parallel calls to one path apart, and are never shown. */
  detail?: string;
  /** The names of its GraphQL or JSON-RPC operation, with spaces between. */
  operation?: string;
  /** The values in its query and body, as `name=value` with spaces between. */
  fields?: string;
  /** The port that the request came from. */
  clientPort?: string;
  /** What the service can see of the request: what it waits for, or that and its queries. Not so a proxy. */
  sees?: 'activity' | 'stores';
  checkpoint?: string;
  query?: Query;
}

/** A request or a query is over. */
export interface Ending {
  type: 'end';
  n: number;
  status?: number;
  route?: string;
  /** The directive that was applied. */
  fault?: string;
  /** Why the service would not apply the conductor's directive. */
  refusal?: string;
  /** What a query failed with. */
  error?: string;
  /** A digest of the answer, if the turn asked for one. */
  answer?: string;
  /** Set if the request has answered with queries that are yet to be sent. */
  leaves?: 'queries';
}

/** It is this step's turn. With no `run`, it is not part of any run that is still going. */
export interface Turn {
  type: 'go';
  n: number;
  /** The `x-monkey-run` header for the calls that the step makes. */
  run?: string;
  fault?: string;
  /** The step repeats the one before it, so the conductor wants to know whether its answer does too. */
  wantsAnswer?: boolean;
  /** If the caller gives up during the fault's delay, the request waits at the checkpoint `LANDING` instead. */
  ordersLanding?: boolean;
  /** The tokens of the requests that left queries and whose answers this one follows, with spaces between. */
  follows?: string;
}

/** The caller of a request that is not over has closed its connection. */
export interface Abandonment {
  type: 'left';
  n: number;
}

/** Asks the service to say when the run's requests have nothing to do but wait. `n` names the question. */
export interface Probe extends Question {
  type: 'probe';
  n: number;
  /** The run's id. */
  run: string;
}

/** The answer to a probe. A request that is not listed is idle, and has nothing to tell. */
export interface Idle {
  type: 'idle';
  n: number;
  workers: WorkerState[];
}

/** Has the service note what a run writes, then read that back or forget it. An `n` above 0 asks for an answer. */
export interface JournalOrder {
  type: 'journal';
  n: number;
  action: 'keep' | 'read' | 'discard';
  /** The run's id. */
  run: string;
}

/** A piece of the answer. Together the pieces are `Changes` as JSON, which for `keep` are none. */
export interface ChangesPiece {
  type: 'changes';
  n: number;
  text: string;
  isLast: boolean;
}

/** `drop`: the step's run is over, so a fault from the conductor must not hold it any longer. */
export type ToService =
  | Turn
  | Probe
  | JournalOrder
  | { type: 'drop'; n: number }
  | { type: 'over'; n: 0; run: string }
  | { type: 'ping'; n: 0 };
export type ToConductor = Arrival | Ending | Abandonment | Idle | ChangesPiece;

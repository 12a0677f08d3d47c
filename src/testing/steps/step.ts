// The steps of a run form a tree under each actor.
import type { Arrival, Ending } from '../../link/messages';
import { type Action, describeAction, kindOf } from './kinds';

interface Node {
  children: Step[];
  /** The run's count of events when something last happened that could set its code going. */
  wokenAt: number;
}

export interface Actor extends Node {
  name: string;
  state: 'running' | 'ended';
  result?: unknown;
}

/** Times are milliseconds since the run began. */
export interface Step
  extends Node, Pick<Ending, 'status' | 'fault' | 'error' | 'answer' | 'leaves'>, Pick<Arrival, 'sees'> {
  action: Action;
  service: string | undefined;
  /** Its place in the order of arrival. */
  id: number;
  actor: Actor;
  /** The request that made this call or query, or that has this checkpoint. None for an actor's own request. */
  parent: Step | undefined;
  /** A checkpoint ends as it is released: the code after it belongs to its request. */
  state: 'held' | 'running' | 'ended';
  /** The port that a request came from. */
  clientPort: number | undefined;
  /** Set if its caller gave up on it, to the state that it was in then. */
  abandoned?: 'held' | 'running';
  abandonedAt?: number;
  /** A timeout of its caller fired. No closed connection shows that if the answer was already on its way. */
  isOverdue?: boolean;
  arrival: number;
  start?: number;
  end?: number;
}

export type Worker = Actor | Step;

export function isStep(worker: Worker): worker is Step {
  return 'id' in worker;
}

export function actorOf(worker: Worker): Actor {
  return isStep(worker) ? worker.actor : worker;
}

export function callerOf({ parent, actor }: Step): Worker {
  return parent ?? actor;
}

export function hasHandler({ action }: Step): boolean {
  return kindOf(action).hasHandler;
}

/** The request or actor whose code runs when this one goes on. */
export function ownerOf(worker: Worker): Worker {
  return isStep(worker) && !hasHandler(worker) ? callerOf(worker) : worker;
}

/** The steps that it has made and may still be waiting for. */
export function openSteps({ children }: Worker): Step[] {
  return children.filter(({ state, abandoned }) => state !== 'ended' && !abandoned);
}

/** Whether it is stopped at a held step, itself or through the calls that it waits for. */
export function isWaiting(worker: Worker): boolean {
  return openSteps(worker).some((child) => child.state === 'held' || isWaiting(child));
}

/** Whether its own code is running, or waits on something that is no step, such as a lock. */
export function isBusy(worker: Worker): boolean {
  return worker.state === 'running' && openSteps(worker).length === 0;
}

export function ancestors({ parent }: Step): Step[] {
  return parent ? [parent, ...ancestors(parent)] : [];
}

/** As an order lists it: `A: PUT /job/:id @job`. */
export function describeStep({ actor, action, service }: Step): string {
  return `${actor.name}: ${describeAction(action, service)}`;
}

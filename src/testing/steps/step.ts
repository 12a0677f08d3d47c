// The steps of a run form a tree under each actor.
import type { Ending } from '../../link/messages';
import { type Action, describeAction, kindOf } from './kinds';

export interface Actor {
  name: string;
  state: 'running' | 'ended';
  children: Step[];
  result?: unknown;
}

/** Times are milliseconds since the run began. */
export interface Step extends Pick<Ending, 'status' | 'fault'> {
  action: Action;
  service: string | undefined;
  /** Its place in the order of arrival. */
  id: number;
  actor: Actor;
  /** The request that made this call, or that has this checkpoint. None for an actor's own request. */
  parent: Step | undefined;
  children: Step[];
  /** A checkpoint ends as it is released: the code after it belongs to its request. */
  state: 'held' | 'running' | 'ended';
  arrival: number;
  start?: number;
  end?: number;
}

export type Worker = Actor | Step;

/** Whether it is stopped at a held step, itself or through the calls that it waits for. */
export function isWaiting({ children }: Worker): boolean {
  return children.some((child) => child.state === 'held' || (child.state === 'running' && isWaiting(child)));
}

/** Whether its own code is running, or waits on something that we cannot see, such as a lock. */
export function isBusy({ state, children }: Worker): boolean {
  return state === 'running' && children.every((child) => child.state === 'ended');
}

export function hasHandler({ action }: Step): boolean {
  return kindOf(action).hasHandler;
}

export function ancestors({ parent }: Step): Step[] {
  return parent ? [parent, ...ancestors(parent)] : [];
}

/** As an order lists it: `A: PUT /job/:id @job`. */
export function describeStep({ actor, action, service }: Step): string {
  return `${actor.name}: ${describeAction(action, service)}`;
}

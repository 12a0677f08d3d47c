import { aBoolean, aCount, aFunction, aText, type Check, isStringList } from '../../support/checks';
import type { TraceStep } from '../steps/trace-step';
import type { Actors, Outcome, Race } from '../race';

export interface ExploreOptions<State = unknown, A = Actors<State>> extends Race<State, A> {
  /** A run fails if it gives a value that no one-after-another order of the actors gives. Default: none. */
  observe?: (outcome: Outcome<State, A>) => unknown;
  /** Directives to try on each downstream call, such as `'none/503'`. Default: none. */
  inject?: readonly string[];
  /** Faults in one run. Default: 1. */
  maxFaults?: number;
  /**
   * Your word that services of different names share no state, and that a caller touches none between two calls
   * without a checkpoint. Orders that differ only across services then run once. Default: `false`.
   */
  independent?: boolean;
  /** The budget of runs. Default: 1000. */
  maxRuns?: number;
  /** Go on after a failure. Default: `false`. */
  all?: boolean;
  /** A path for an HTML report. Default: none. */
  report?: string;
}

export const EXPLORE_CHECKS: Record<Exclude<keyof ExploreOptions, keyof Race>, Check> = {
  observe: aFunction,
  inject: ["a list of directives such as 'none/503'", isStringList],
  maxFaults: aCount(0),
  independent: aBoolean,
  maxRuns: aCount(1),
  all: aBoolean,
  report: aText,
};

/** A run that failed. `scenario({ ...race, order, faults })` replays it. */
export interface Failure {
  order: string[];
  faults: Record<string, string>;
  /** What an actor or `check` threw, or else an error that says what went wrong. */
  error: unknown;
  trace: TraceStep[];
}

/** A failure, with the words that explain it. */
export interface Finding extends Failure {
  message: string;
}

export interface Report {
  /** Every execution of the actors. */
  runs: number;
  /** The whole space was covered, and every run repeated the steps that were expected of it. */
  complete: boolean;
  /** Why the search is not complete. */
  reason?: string;
  /** The simplest first. */
  failures: Failure[];
}

/** What `explore` rejects with when it finds a failure. */
export interface ExploreError extends Error {
  report: Report;
}

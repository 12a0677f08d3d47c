import { aBoolean, aCount, aText, type Check, isStringList, isWhole } from '../../support/checks';
import type { TraceStep } from '../steps/trace-step';
import { type Actors, aSpan, type Outcome, type Race, type Setting } from '../race';
import type { Injection } from './injection';

export interface ExploreOptions<State = unknown, A = Actors<State>> extends Race<State, A> {
  /**
   * A run fails if it gives a value that no one-after-another order of the actors gives. With `'auto'`, the value is
   * what the actors got, and what the run left in the rows and keys that it wrote. Default: none.
   */
  observe?: 'auto' | ((outcome: Outcome<State, A>) => unknown);
  /** Directives to try on each downstream call, such as `'none/503'`. Default: none. */
  inject?: readonly string[];
  /** Faults in one run. Default: 1. */
  maxFaults?: number;
  /**
   * Your word that services of different names share no state, and that a caller touches none between two calls
   * without a checkpoint. Orders that differ only across services then run once. Default: `false`.
   */
  independent?: boolean;
  /** Run every order of queries too, also those that differ only in queries that commute. Default: `false`. */
  exhaustive?: boolean;
  /** After a search that found nothing, this many runs in which nothing is held. Default: 10. */
  together?: number;
  /** Reject also if the search is incomplete or has a blind spot. Default: `false`. */
  strict?: boolean;
  /** The budget of runs. Default: 1000. */
  maxRuns?: number;
  /** Milliseconds, after which the search ends as incomplete. Default: none. */
  maxTime?: number;
  /** Go on after a failure. Default: `false`. */
  all?: boolean;
  /** A path for an HTML report. Default: none. */
  report?: string;
}

export const EXPLORE_CHECKS: Record<Exclude<keyof ExploreOptions, keyof Race>, Check> = {
  observe: ["a function or 'auto'", (value) => value === 'auto' || typeof value === 'function'],
  inject: ["a list of directives such as 'none/503'", isStringList],
  maxFaults: aCount(0),
  independent: aBoolean,
  exhaustive: aBoolean,
  together: ['a whole number, 0 or more', (value) => isWhole(value, 0)],
  strict: aBoolean,
  maxRuns: aCount(1),
  maxTime: aSpan,
  all: aBoolean,
  report: aText,
};

/** The options with their defaults filled in. */
export type ExploreSettings = Setting &
  Required<Pick<ExploreOptions, 'maxFaults' | 'maxRuns' | 'together'>> &
  Pick<ExploreOptions, 'observe' | 'independent' | 'exhaustive' | 'strict' | 'all' | 'maxTime' | 'report'> & {
    injections: Injection[];
  };

/** What `scenario({ ...race, order, faults })` needs to replay a run. */
export interface Recipe {
  /** Empty if the failure was found by chance. */
  order: string[];
  faults: Record<string, string>;
}

/** A run that failed. */
export interface Failure extends Recipe {
  /** What an actor or `check` threw, or else an error that says what went wrong. */
  error: unknown;
  trace: TraceStep[];
}

/** A failure, with the words that explain it. */
export interface Finding extends Failure {
  message: string;
}

export interface Report {
  /** The orders that were run. Replays of a failure and the runs for `together` are not counted. */
  runs: number;
  /** The whole space was covered, and every run repeated the steps that were expected of it. */
  complete: boolean;
  /** Why the search is not complete. */
  reason?: string;
  /** What the search could not order or try, in words, each with what to do about it. Absent if there is none. */
  blindSpots?: string[];
  /** The simplest first. */
  failures: Failure[];
}

/** What `explore` rejects with when it finds a failure, or with `strict` when it cannot vouch for a pass. */
export interface ExploreError extends Error {
  report: Report;
}

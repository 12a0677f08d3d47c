// What every kind of step has to say about itself: its wording, its matching and its identity.
import type { Fields } from '../../rules/fields';
import type { KnownFields } from './request-fields';
import type { TraceStep } from './trace-step';

/** What a step is known by in a later run. */
export interface Signature {
  /** Always the same: a method, or a checkpoint's name. */
  verb: string;
  /** The parts of its path. Those that are ids may change. */
  segments: string[];
  /** From this index on, a segment may change whatever it looks like. */
  looseFrom: number;
  /** They may change too, but of two like steps, the one with more equal hints fits better. */
  hints: (string | undefined)[];
}

/** What is remembered of a step. It holds nothing of its run. */
export interface StepIdentity extends Signature {
  /** The step in a few words. */
  text: string;
  /** For each segment, where its value stands in the run's state. */
  labels: string[][];
  /** The framework's route, once a run has shown it. */
  route?: string;
  /** The values in a request's query and body. */
  fields: KnownFields;
}

export interface WordingOptions<Action = unknown> {
  /** The segments and fields of an earlier run: one that comes again is no fresh id. */
  constants: Set<string>;
  /** Parallel steps have to be told apart, so no more is left open than must be. */
  isExact: boolean;
  /** The parallel steps that even exact words would match. */
  rivals?: Action[];
  /** If nothing else tells it from a rival, a value that looks like a fresh id may be named. */
  mayGuess?: boolean;
}

export interface Matcher<Action> {
  matches(action: Action): boolean;
}

export interface StepKind<Action> {
  /** Whether its service reports its end. If not, it ends as it is released. */
  hasEnd: boolean;
  /** Whether it has code of its own. If not, the code after it belongs to its request. */
  hasHandler: boolean;
  describe(action: Action): string;
  traceFields(action: Action): Partial<TraceStep>;
  signature(action: Action): Signature;
  fields?(action: Action): Fields;
  /** A test for the actions that these words name. None if the words cannot name one of this kind. */
  compile(words: string, labels: Map<string, string>): Matcher<Action> | undefined;
  /** The words that name this action in a later run too. */
  word(action: Action, identity: StepIdentity, options: WordingOptions<Action>): string;
}

// Decides whether a run has failed: by `check`, and by `observe` against the one-after-another runs.
import { messageOf } from '../../support/text';
import { type Execution, phase, runCheck, type Strategy } from '../conductor/execute';
import { type Run, RunFailure } from '../conductor/run';
import { AutoObserver, type Deviation, type Observation } from '../observe';
import type { Outcome } from '../race';
import { Baseline, fingerprint } from './baseline';
import type { ExploreSettings } from './types';

const NOTHING = fingerprint(undefined);

/** Makes the runs of one sequence of actors, and yields what `look` saw of each that came to its end. */
export type SerialRuns = <Seen>(
  sequence: string[],
  look: (outcome: Outcome, run: Run) => Promise<Seen>,
) => AsyncGenerator<Seen | undefined>;

/** The judging of one run. */
export interface Hearing {
  /** Call before `teardown`. It throws a RunFailure. */
  look: Strategy['judge'];
  /** Call afterwards, since it may make runs of its own. */
  verdict(execution: Execution, run: { isSerial?: boolean; hadFault: boolean }): Promise<RunFailure | undefined>;
}

/** What `observe: 'auto'` found. Noise that no like run showed can cause one, so it counts only if it comes again. */
export class Difference extends RunFailure {
  // Private, so that a test runner that prints the error does not print this.
  readonly #deviation: Deviation;

  constructor(deviation: Deviation) {
    super(deviation.lines.join('\n'), { isVerdict: true });
    this.#deviation = deviation;
  }

  get deviation(): Deviation {
    return this.#deviation;
  }
}

export class Judge {
  private readonly baseline: Baseline;
  private readonly auto: AutoObserver | undefined;
  private observed = 0;
  private hasSeenValue = false;

  constructor(
    private readonly settings: ExploreSettings,
    serialRuns: SerialRuns,
  ) {
    const actors = Object.keys(settings.actors);
    this.baseline = new Baseline(actors, (sequence, stand) =>
      serialRuns(sequence, (outcome) => this.observe({ ...outcome, results: { ...stand, ...outcome.results } })),
    );
    if (settings.observe !== 'auto') return;
    this.auto = new AutoObserver(actors, (sequence) => serialRuns(sequence, this.observeAll));
  }

  /** Set if `observe` cannot be relied on. */
  get doubt(): string | undefined {
    return this.auto?.baseline.doubt ?? this.baseline.doubt;
  }

  get blindSpots(): string[] {
    if (this.auto) return this.auto.blindSpots;
    if (this.observed === 0 || this.hasSeenValue) return [];
    return ['observe gave undefined in every run, so it cannot tell one from another. Return the value to compare'];
  }

  hear(): Hearing {
    if (this.auto) return this.hearAll(this.auto);
    const { baseline } = this;
    const isFirst = this.observed === 0;
    let value: string | undefined;
    return {
      look: async (outcome) => {
        value = await this.observe(outcome);
        await runCheck(this.settings, outcome);
      },
      verdict: async ({ failure, outcome }, { isSerial, hadFault }) => {
        if (value !== undefined && isSerial) baseline.add(value, isFirst);
        if (value === undefined || isSerial || !outcome) return failure;
        if (await baseline.allows(value, hadFault, outcome.results)) return undefined;
        return new RunFailure(baseline.explain(value, hadFault), { isVerdict: true });
      },
    };
  }

  private hearAll(auto: AutoObserver): Hearing {
    let seen: Observation | undefined;
    return {
      look: async (outcome, run) => {
        seen = await this.observeAll(outcome, run);
        await runCheck(this.settings, outcome);
      },
      verdict: async ({ failure, outcome }, { isSerial, hadFault }) => {
        if (!seen || !outcome) return failure;
        if (isSerial) return void auto.baseline.add(seen);
        const deviation = await auto.explain(seen, hadFault ? outcome.trace : []);
        return deviation && new Difference(deviation);
      },
    };
  }

  private readonly observeAll = async (
    outcome: Outcome,
    { readBack, steps }: Run,
  ): Promise<Observation | undefined> => {
    const changes = (await readBack?.read()) ?? { changes: [], unread: [] };
    try {
      return await phase('reading the answers', this.settings, () => this.auto?.observe(outcome, changes, steps));
    } catch (cause) {
      throw new RunFailure(`observe: 'auto' failed: ${messageOf(cause)}`, { cause });
    }
  };

  private async observe(outcome: Outcome): Promise<string | undefined> {
    const { observe } = this.settings;
    if (typeof observe !== 'function') return undefined;
    try {
      const value = fingerprint(await phase('observe', this.settings, () => observe(outcome)));
      this.observed++;
      this.hasSeenValue ||= value !== NOTHING;
      return value;
    } catch (cause) {
      throw new RunFailure(`observe threw: ${messageOf(cause)}`, { cause, isVerdict: true });
    }
  }
}

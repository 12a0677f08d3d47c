// Decides whether a run has failed: by `check`, and by `observe` against the one-after-another runs.
import { messageOf } from '../../support/text';
import { type Execution, phase, runCheck } from '../conductor/execute';
import { RunFailure } from '../conductor/run';
import type { Outcome } from '../race';
import { Baseline, fingerprint, type SerialRuns } from './baseline';
import type { ExploreSettings } from './types';

const NOTHING = fingerprint(undefined);

/** The judging of one run. */
export interface Hearing {
  /** Call before `teardown`. It throws a RunFailure. */
  look: (outcome: Outcome) => Promise<void>;
  /** Call afterwards, since it may make runs of its own. */
  verdict(execution: Execution, run: { isSerial?: boolean; hadFault: boolean }): Promise<RunFailure | undefined>;
}

export class Judge {
  readonly baseline: Baseline;
  private observed = 0;
  private hasSeenValue = false;

  constructor(
    private readonly settings: ExploreSettings,
    serialRuns: SerialRuns,
  ) {
    this.baseline = new Baseline(Object.keys(settings.actors), serialRuns);
  }

  get blindSpots(): string[] {
    if (this.observed === 0 || this.hasSeenValue) return [];
    return ['observe gave undefined in every run, so it cannot tell one from another. Return the value to compare'];
  }

  hear(): Hearing {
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

  async observe(outcome: Outcome): Promise<string | undefined> {
    const { observe } = this.settings;
    if (!observe) return undefined;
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

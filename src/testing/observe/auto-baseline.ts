// For `observe: 'auto'`: what the one-after-another orders give. It makes only as many runs as it takes to answer.
import { arrangements } from './arrangements';
import { statusesOf } from './answer';
import { type Differences, Expectation, isSame, statusesIn } from './expectation';
import type { Observation } from './observation';
import { describe, placeOf } from './wording';

/** Makes the runs of one sequence of actors: more than one if an actor's own calls have several orders. */
export type SequenceRuns = (sequence: string[]) => AsyncGenerator<Observation | undefined>;

interface Known {
  sequence: string[];
  expectation: Expectation;
}

type Ranked = Known & { differences: Differences };

/** How a run differs from the nearest serial one. */
export interface Deviation {
  lines: string[];
  /** No status and no row differs, so a value that is random, and is seldom other than usual, could be the cause. */
  mayBeChance: boolean;
  /** Runs that nearest order many times more, and resolves to true if it then gives the same. */
  turnsUp(): Promise<boolean>;
}

/** They show nine in ten of the values that come one time in ten. */
const MORE_SAMPLES = 22;
/** The search's own serial runs that are kept. A system with no noise needs no others. */
const MOST_FREE = 6;

const NO_SAMPLE = 'no one-after-another run came to its end, so there was nothing to compare with';

const inAnswers = ({ mismatches }: Differences): number =>
  Number(mismatches.some(({ item }) => item.kind === 'answer'));

/** If some order gives the same answers, it would mislead to name an answer as the difference. */
const nearestFirst = ({ differences: one }: Ranked, { differences: other }: Ranked): number =>
  inAnswers(one) - inAnswers(other) || one.size - other.size;

const isOnlyInValues = ({ differences: { extra, missing }, expectation }: Ranked, run: Observation): boolean =>
  extra.length + missing.length === 0 && statusesIn(run) === statusesIn(expectation.first);

export class AutoBaseline {
  /** Set if like runs are so unlike that no run can be judged. */
  doubt: string | undefined;
  /** The values that had to be left out, though they may hide a real difference. */
  readonly unsteady = new Set<string>();
  private readonly free: Expectation[] = [];
  private readonly known = new Map<string, (Expectation | undefined)[]>();

  constructor(
    private readonly actors: string[],
    private readonly runs: SequenceRuns,
    /** Resolves when a clock that was read at this time, or before it, has ticked. */
    private readonly tickAfter: (at: number) => Promise<void>,
  ) {}

  /** Takes a serial run that the search made anyway. */
  add(run: Observation): void {
    if (this.free.length < MOST_FREE) this.free.push(new Expectation(run));
  }

  /**
   * None if the run fits a serial one. `struck` are the actors that met a
   * fault: what they got is not compared, and unless it says that they succeeded, they may have had no effect.
   */
  async differences(run: Observation, struck: string[]): Promise<Deviation | undefined> {
    if (this.free.some((one) => isSame(one.compare(run, struck)))) return undefined;
    const ranked: Ranked[] = [];
    const rank = (known: Known): Ranked => ({ ...known, differences: known.expectation.compare(run, struck) });
    for (const sequence of this.sequences(run, struck)) {
      if (!this.known.has(JSON.stringify(sequence))) await this.sample(sequence);
      for (const expectation of this.known.get(JSON.stringify(sequence)) ?? []) {
        if (expectation) ranked.push(rank({ sequence, expectation }));
      }
      if (this.doubt || this.accept(ranked)) return undefined;
    }
    // Noise shows only in a second sample. A clock that ticks slowly shows only in one made after this run.
    const [repeated, awaited] = [new Set<string[]>(), new Set<Expectation>()];
    for (;;) {
      ranked.sort(nearestFirst);
      const [nearest] = ranked;
      if (!nearest) return void (this.doubt = NO_SAMPLE);
      const isNeeded = (one: Ranked, at: number): boolean => {
        const { samples } = one.expectation;
        const mayHaveTicked = (samples.at(-1)?.at ?? 0) < run.at && (at === 0 || isOnlyInValues(one, run));
        return !repeated.has(one.sequence) && (samples.length === 1 || mayHaveTicked);
      };
      let next = ranked.find(isNeeded);
      if (!next) {
        // Only a sample from another second tells a clock from a number or a date that merely looks like its reading.
        next = ranked.find(({ differences }) => differences.size === 0);
        if (!next) return this.deviation(nearest, run, struck);
        if (awaited.has(next.expectation)) return void (this.doubt = NO_SAMPLE);
        awaited.add(next.expectation);
        await this.tickAfter(next.expectation.first.at);
      }
      repeated.add(next.sequence);
      await this.sample(next.sequence);
      for (const one of ranked) if (one.sequence === next.sequence) Object.assign(one, rank(one));
      if (this.doubt || this.accept(ranked)) return undefined;
    }
  }

  private deviation(nearest: Ranked, run: Observation, struck: string[]): Deviation {
    const { sequence, expectation, differences } = nearest;
    return {
      lines: describe(differences, run, expectation.first),
      mayBeChance: isOnlyInValues(nearest, run),
      turnsUp: async () => {
        for (let count = 0; count < MORE_SAMPLES; count++) {
          await this.sample(sequence);
          if (this.doubt || this.accept([{ ...nearest, differences: expectation.compare(run, struck) }])) return true;
        }
        return false;
      },
    };
  }

  private accept(ranked: Ranked[]): boolean {
    const fitting = ranked.find(({ differences }) => isSame(differences));
    for (const place of fitting?.differences.unsteady ?? []) this.unsteady.add(placeOf(place));
    return fitting !== undefined;
  }

  private *sequences({ items }: Observation, struck: string[]): Generator<string[]> {
    const hasSucceeded = (actor: string): boolean => {
      const statuses = statusesOf(items.find(({ kind, name }) => kind === 'answer' && name === actor)?.value);
      return statuses.length > 0 && statuses.every((status) => status < 300);
    };
    const needed = this.actors.filter((actor) => !struck.includes(actor) || hasSucceeded(actor));
    for (let length = this.actors.length; length >= needed.length; length--) {
      for (const sequence of arrangements(this.actors, length)) {
        if (needed.every((actor) => sequence.includes(actor))) yield sequence;
      }
    }
  }

  /** If a serial run of the search gave just the same, the two have no noise, and a further sample can be saved. */
  private expectationOf(run: Observation): Expectation {
    const twin = this.free.find((one) => isSame(one.compare(run)))?.first;
    const both = twin && new Expectation(twin);
    return both?.add(run) ? both : new Expectation(run);
  }

  private async sample(sequence: string[]): Promise<void> {
    const expectations = this.known.get(JSON.stringify(sequence)) ?? [];
    let at = 0;
    for await (const run of this.runs(sequence)) {
      const expectation = expectations[at];
      if (!expectation) expectations[at] = run && this.expectationOf(run);
      else if (run && !expectation.add(run)) {
        const [line = ''] = describe(expectation.compare(run), run, expectation.first);
        this.doubt ??=
          `the system did not repeat itself: in the order ${sequence.join(', ')}, ` +
          `${line.replace('one after another gives', 'the same order had given')}. Have setup put back what a run changes`;
      }
      at++;
    }
    this.known.set(JSON.stringify(sequence), expectations);
  }
}

// For `observe`: the values that the actors give when they run one after another.
import { inspect } from 'node:util';
import { shorten } from '../../support/text';
import { arrangements } from '../observe/arrangements';

const MOST_SHOWN = 6;

/** Makes the runs of one sequence of actors, and yields what each gave. `stand` has results for those left out. */
type SerialRuns = (sequence: string[], stand: object) => AsyncGenerator<string | undefined>;

/** Equal values give equal text, and the text keeps nothing of the run alive. */
export function fingerprint(value: unknown): string {
  const whole = { depth: Infinity, maxArrayLength: null, maxStringLength: null, breakLength: Infinity };
  return inspect(value, { ...whole, sorted: true, compact: true });
}

export class Baseline {
  /** Set if `observe` cannot be relied on. */
  doubt: string | undefined;
  private readonly serial = new Set<string>();
  /** For runs with a fault: whether some of the actors alone give this value. */
  private readonly partial = new Map<string, boolean>();
  private readonly pending: AsyncGenerator<string | undefined>;
  private first: string | undefined;
  private hasRepeated = false;

  constructor(
    private readonly actors: string[],
    private readonly serialRuns: SerialRuns,
  ) {
    this.pending = this.runsOf(actors.length, {});
  }

  /** Takes the value of a serial run that the search made anyway. */
  add(value: string, isFirstRun: boolean): void {
    if (isFirstRun) this.first = value;
    this.serial.add(value);
  }

  /** Makes serial runs, but only as many as it takes to answer. */
  async allows(value: string, hadFault: boolean, results: object): Promise<boolean> {
    while (!this.serial.has(value) && !(hadFault && this.partial.has(value)) && !this.doubt) {
      const next = await this.pending.next();
      if (next.done) break;
      this.take(next.value);
    }
    if (this.serial.has(value) || this.doubt) return true;
    if (!hadFault) return false;
    if (!this.partial.has(value)) this.partial.set(value, await this.isPartial(value, results));
    return this.partial.get(value) === true;
  }

  explain(value: string, hadFault: boolean): string {
    const known = [...this.serial].slice(0, MOST_SHOWN).map((one) => `  ${shorten(one, 400)}`);
    return [
      `observe gave\n  ${shorten(value, 400)}`,
      `which no one-after-another order of the actors gives${hadFault ? ', even with some left out' : ''}. Those give`,
      ...known,
      ...(this.serial.size > MOST_SHOWN ? [`  and ${this.serial.size - MOST_SHOWN} more`] : []),
    ].join('\n');
  }

  /** The first of these runs has the order of the search's first run, so it shows whether `observe` repeats. */
  private take(value: string | undefined): void {
    if (!this.hasRepeated && this.first !== undefined && value !== undefined && value !== this.first) {
      this.doubt =
        `the system did not repeat itself: in the same order, observe gave ${shorten(this.first)} and then ` +
        `${shorten(value)}. Leave ids and times out of its value`;
    }
    this.hasRepeated = true;
    if (value !== undefined) this.serial.add(value);
  }

  private async isPartial(value: string, results: object): Promise<boolean> {
    for (let length = this.actors.length - 1; length >= 0; length--) {
      for await (const given of this.runsOf(length, results)) {
        if (given !== undefined) this.partial.set(given, true);
        if (given === value) return true;
      }
    }
    return false;
  }

  private async *runsOf(length: number, stand: object): AsyncGenerator<string | undefined> {
    for (const sequence of arrangements(this.actors, length)) yield* this.serialRuns(sequence, stand);
  }
}

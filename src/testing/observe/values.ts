// Whether one value of a run fits what like runs, made one after another, had in its place.
import { ID_KEY, isAmount, keyBefore, stemOf, STOPWATCH } from './names';
import type { Observation } from './observation';
import { mayHoldData } from './opaque';
import { addedTo, frameOf, isNumeric, piecesOf, timeOf } from './text';

export interface Place {
  /** The same for a column in every row, and for a field in every actor's answer. */
  scope: string;
  /** The column's or the field's name. */
  key: string;
  /** That name, or for what has none, the name of its Redis key. */
  name?: string;
  /** The table whose ids stand here, if the catalog says so. */
  table?: string | undefined;
}

/** A value that may differ from the samples', as long as it keeps its relations to the others. */
export type Claim = { samples: string[]; value: string } & (
  | {
      /** Within it, what is equal in the samples is equal here, and what is not is not. */
      scope: string;
      /** A `small` number may equal another by chance. So may an `amount`, which also keeps its distance from the others. */
      kind?: 'small' | 'amount';
    }
  | { /** It names the same row as the samples do, in one of these. */ tables: string[] }
);

/** What clocks may be off by, beyond the length of a run, in milliseconds. */
const SLACK = 2000;
/** Milliseconds within which a clock that counts whole seconds is sure to tick. */
export const TICK = 1050;
/** Milliseconds. A number that would be a time further from now than this is more likely an amount. */
const NEAR = 400 * 86_400_000;
/** A number that moves by no more than this from run to run is a count that nothing resets, and no random code. */
const MOST_DRIFT = 1000;

const allEqual = (values: unknown[]): boolean => values.every((value) => value === values[0]);
const isTime = (text: string): boolean => timeOf(text) !== undefined;

export class ValueCheck {
  claims: Claim[] = [];
  /** The samples differ in a way that is no mere noise, so that a real difference could hide there. */
  drifted = false;
  /** The value fits only if it is read from a clock, which the samples are too close together to show. */
  assumesTick = false;

  constructor(
    private readonly samples: Observation[],
    private readonly run: Observation,
  ) {}

  /** `before` has what the samples, and last this run, had here before they ran. */
  fits(place: Place, samples: string[], value: string, before: unknown[] = []): boolean {
    if (STOPWATCH.test(place.key)) return true;
    if (isNumeric(value) && samples.every(isNumeric)) return this.number(place, samples, value, before);
    if (allEqual([...samples, value])) return true;
    if (samples.every(isTime) && !allEqual(samples)) return this.time(samples, value, before);
    if (allEqual(samples)) return this.words(place, samples, value);
    if (samples.every((sample, at) => sample === before[at])) return this.kept(place, samples, value, before.at(-1));
    // Text that nothing resets grows from run to run, so only what each run added can be compared.
    const growths = (allEqual(before.slice(0, -1)) ? [] : (['end', 'start'] as const)).flatMap((side) => {
      const known = samples.map((sample, at) => addedTo(before[at], sample, side));
      return known.every((text) => text !== undefined) ? [{ known, own: addedTo(before.at(-1), value, side) }] : [];
    });
    if (growths.length > 0) return growths.some(({ known, own }) => own !== undefined && this.fits(place, known, own));
    this.drifted ||= !this.isOfState(samples, value) && mayHoldData(place.name ?? '', samples, before);
    return this.words(place, samples, value);
  }

  /** Every like run left it as it was. The claims about its ids still count. */
  private kept(place: Place, samples: string[], value: string, before: unknown): boolean {
    if (value === before) this.words(place, samples, value);
    return value === before;
  }

  private words(place: Place, samples: string[], value: string): boolean {
    const [cut, pieces] = [samples.map(piecesOf), piecesOf(value)];
    if (!allEqual(cut.map(({ length }) => length))) return this.piece(place, samples, value, '');
    return (
      cut[0]?.length === pieces.length &&
      pieces.every((piece, at) => {
        const known = cut.map((one) => one[at] ?? '');
        return (
          allEqual([...known, piece]) || this.piece(place, known, piece, pieces.slice(Math.max(0, at - 3), at).join(''))
        );
      })
    );
  }

  private piece(place: Place, samples: string[], value: string, lead: string): boolean {
    if (allEqual(samples)) return this.hasTicked(samples, value) || this.hasOtherIds(samples, value, lead);
    if (samples.every(isTime)) return this.time(samples, value, []);
    const [start, end] = samples.every(isNumeric) ? ['', ''] : frameOf(samples);
    if (!value.startsWith(start) || !value.endsWith(end)) return false;
    const inner = (text: string): string => text.slice(start.length, text.length - end.length);
    const [known, own] = [samples.map(inner), inner(value)];
    if (known.every(isNumeric) && isNumeric(own)) {
      return this.number({ scope: `${place.scope} ${lead}${start}`, key: keyBefore(lead + start) }, known, own, []);
    }
    const lengths = known.map(({ length }) => length);
    if (own.length < Math.min(...lengths) / 2 || own.length > Math.max(...lengths) * 2 + 8) return false;
    // A long token is the same thing wherever it stands. Short ones can be equal by chance.
    if (Math.min(...lengths) >= 6) this.claims.push({ scope: 'token', samples: known, value: own });
    return !this.isOtherOfState(known, own);
  }

  /** Samples from one second have the same time of day. A run just before or after them may have another. */
  private hasTicked(samples: string[], value: string): boolean {
    const first = this.samples[0]?.at ?? NaN;
    if (this.samples.some(({ at, span }) => at - span - first >= TICK)) return false;
    const known = timeOf(samples[0] ?? '') ?? NaN;
    const gap = Math.max(...this.samples.map(({ at }) => Math.abs(at - this.run.at)));
    const isNear = Math.abs(known - Date.now()) < NEAR && Math.abs((timeOf(value) ?? NaN) - known) <= SLACK + gap;
    this.assumesTick ||= isNear;
    return isNear;
  }

  /** Text that is the same in the samples may still hold an id that the database gave out in another order. */
  private hasOtherIds(samples: string[], value: string, lead: string): boolean {
    const [known, own] = [(samples[0] ?? '').split(/(\d+)/), value.split(/(\d+)/)];
    const isOtherId = (part: string, at: number): boolean => {
      const place = { scope: '', key: keyBefore(lead + own.slice(0, at).join('')) };
      return (
        at % 2 === 1 &&
        this.number(
          place,
          samples.map(() => known[at] ?? ''),
          part,
          [],
        )
      );
    };
    return known.length === own.length && own.every((part, at) => part === known[at] || isOtherId(part, at));
  }

  private number(place: Place, samples: string[], value: string, before: unknown[]): boolean {
    const tables = [...this.run.generated.keys()].filter(
      (table) =>
        this.run.generated.get(table)?.has(value) &&
        samples.every((sample, at) => this.samples[at]?.generated.get(table)?.has(sample)),
    );
    if (place.table !== undefined && tables.includes(place.table)) {
      return this.claim({ scope: `table ${place.table}`, samples, value });
    }
    if (allEqual([...samples, value]) || (allEqual(samples) && this.hasTicked(samples, value))) return true;
    const isId = place.table !== undefined || ID_KEY.test(place.key);
    const stem = stemOf(place.key);
    const named = tables.filter((table) => stem.length > 2 && stemOf(table).endsWith(stem) && !/s$/.test(place.key));
    const possible = place.table !== undefined ? [] : named.length > 0 || !isId ? named : tables;
    if (allEqual(samples)) return possible.length > 0 && this.claim({ tables: possible, samples, value });
    if (this.isOfState(samples, value)) return true;
    if (possible.length > 0 && (named.length > 0 || stem === ''))
      return this.claim({ tables: possible, samples, value });
    if (isId) return !this.isOtherOfState(samples, value) && this.claim({ scope: place.scope, samples, value });
    return this.quantity(place, samples, value, before);
  }

  /** A number that differs from run to run, and is no id. */
  private quantity({ scope, key, name = key }: Place, samples: string[], value: string, before: unknown[]): boolean {
    const steps = [...samples, value].map((after, at) => (Number(after) - Number(before[at] ?? NaN)).toFixed(6));
    if (samples.every(isTime)) return this.time(samples, value, before);
    if (!steps.includes('NaN') && allEqual(steps.slice(0, -1))) return allEqual(steps);
    if (isAmount(name)) {
      this.drifted = true;
      return this.claim({ scope, kind: 'amount', samples, value });
    }
    const numbers = samples.map(Number);
    const isCount = numbers.every(Number.isInteger) && Math.max(...numbers) - Math.min(...numbers) <= MOST_DRIFT;
    // An amount that each run moves by chance could have lost a part, and nothing would show it.
    this.drifted ||= isCount || (!steps.includes('NaN') && allEqual(before));
    return this.claim({ ...(isCount ? { scope, kind: 'small' } : { scope: 'token' }), samples, value });
  }

  /** A time is compared by how far it lies from its run, so that 30 days from now is not 60. */
  private time(samples: string[], value: string, before: unknown[]): boolean {
    const offsets = samples.map((sample, at) => (timeOf(sample) ?? NaN) - (this.samples[at]?.at ?? NaN));
    const tolerance = SLACK + Math.max(...[...this.samples, this.run].map(({ span }) => span));
    const own = (timeOf(value) ?? NaN) - this.run.at;
    const follows = Math.max(...offsets) - Math.min(...offsets) <= tolerance;
    if (follows) return offsets.some((offset) => Math.abs(offset - own) <= tolerance);
    const steps = [...samples, value].map((after, at) => (timeOf(after) ?? NaN) - (timeOf(String(before[at])) ?? NaN));
    return allEqual(steps.slice(0, -1)) ? allEqual(steps) : isNumeric(value) || isTime(value);
  }

  /** Where in the state every sample has its value. */
  private stateLabels(samples: string[]): string[] {
    const labels = samples.map((sample, at) => this.samples[at]?.labels.get(sample) ?? []);
    return (labels[0] ?? []).filter((label) => labels.every((list) => list.includes(label)));
  }

  /** The samples and this run each have what `setup` returned in one place of the state. */
  private isOfState(samples: string[], value: string): boolean {
    return this.stateLabels(samples).some((label) => this.run.labels.get(value)?.includes(label));
  }

  /** The samples have one of the ids that `setup` made, and this run has another of them. */
  private isOtherOfState(samples: string[], value: string): boolean {
    const [expected, own] = [this.stateLabels(samples), this.run.labels.get(value) ?? []];
    return expected.length > 0 && own.length > 0 && !own.some((label) => expected.includes(label));
  }

  private claim(claim: Claim): true {
    this.claims.push(claim);
    return true;
  }
}

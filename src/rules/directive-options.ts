import { show } from '../support/text';
import { RuleError } from './errors';
import type { Directive } from './types';

interface Option<Field extends keyof Directive> {
  field: Field;
  expected: string;
  example: string;
  /** `undefined` if the text is not a value of this option. */
  read(text: string): Directive[Field] | undefined;
}

const BYTES: Record<string, number> = { '': 1, k: 1024, m: 1024 ** 2, g: 1024 ** 3 };

/** Service names are compared as the rest of a directive is read: letter case and spaces do not matter. */
export function plain(text: string): string {
  return text.replace(/\s/g, '').toLowerCase();
}

function readWhole(text: string): number | undefined {
  return /^\d{1,15}$/.test(plain(text)) ? Number(plain(text)) : undefined;
}

function readChance(text: string): number | undefined {
  return /^(0?\.\d+|0|1(\.0+)?)$/.test(plain(text)) ? Number(plain(text)) : undefined;
}

function readRate(text: string): number | undefined {
  const [, amount, unit = ''] = /^(\d{1,15}(?:\.\d+)?)([kmg]?)b?(?:\/s)?$/.exec(plain(text)) ?? [];
  const rate = Number(amount) * (BYTES[unit] ?? NaN);
  return rate >= 1 ? rate : undefined;
}

function readBody(text: string): string | undefined {
  try {
    return decodeURIComponent(text.trim());
  } catch {
    return undefined;
  }
}

const option = <Field extends keyof Directive>(
  field: Field,
  expected: string,
  example: string,
  read: Option<Field>['read'],
): Option<Field> => ({ field, expected, example, read });

const OPTIONS = new Map<string, Option<keyof Directive>>([
  ['after', option('after', 'written with no value', 'none/reset;after', (text) => plain(text) === '' || undefined)],
  ['times', option('times', 'a whole number', 'none/503;times=2', readWhole)],
  ['skip', option('skip', 'a whole number', 'none/503;skip=1', readWhole)],
  ['p', option('p', 'a number from 0 to 1', 'none/503;p=0.25', readChance)],
  ['seed', option('seed', 'a whole number', 'none/503;p=0.25;seed=7', (text) => readWhole(text)?.toString())],
  ['service', option('service', 'a name', 'none/503;service=job', (text) => plain(text) || undefined)],
  ['rate', option('rate', 'bytes a second, 1 or more', 'none/none;rate=10kb', readRate)],
  ['body', option('body', 'percent-encoded UTF-8', 'none/503;body=100%25%20full', readBody)],
  ['retry-after', option('retryAfter', 'a whole number of seconds', 'none/429;retry-after=2', readWhole)],
]);

/** The word, and the word less each one of its letters. Two words that share one of these differ by a slip. */
function slipsOf(word: string): string[] {
  return word.length < 4 || word.length > 16
    ? [word]
    : [word, ...[...word].map((_, at) => word.slice(0, at) + word.slice(at + 1))];
}

/** Whether `name` is an option, or one with a letter added, left out, changed or moved. */
export function resemblesOption(name: string): boolean {
  const slips = slipsOf(plain(name));
  return [...OPTIONS.keys()].some((known) => slipsOf(known).some((slip) => slips.includes(slip)));
}

/** Reads one `name=value` into the directive. */
export function applyOption(directive: Directive, text: string): void {
  const [written = '', ...rest] = text.split('=');
  const name = plain(written);
  const value = rest.join('=');
  const known = OPTIONS.get(name);
  if (!known) {
    throw new RuleError(`${show(name)} is not an option: write ${[...OPTIONS.keys()].join(', ')}`, 'none/503;times=2');
  }
  if (known.field in directive) throw new RuleError(`the option ${name} is given twice`, known.example);
  const read = known.read(value);
  if (read === undefined) throw new RuleError(`${name} must be ${known.expected}, not ${show(value)}`, known.example);
  Object.assign(directive, { [known.field]: read });
}

import { show } from './text';

/** What an option must be: a test, and its words for the error. */
export type Check = readonly [expected: string, accepts: (value: unknown) => boolean];

export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

export function isStringList(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

export function isWhole(value: unknown, least: number, most = Infinity): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most;
}

export const aBoolean: Check = ['true or false', (value) => typeof value === 'boolean'];
export const aFunction: Check = ['a function', (value) => typeof value === 'function'];
export const aText: Check = ['a string that is not empty', (value) => typeof value === 'string' && value !== ''];
export const aDuration: Check = [
  'a number of milliseconds, 0 or more',
  (value) => typeof value === 'number' && value >= 0,
];
export const aPort: Check = ['a port from 0 to 65535', (value) => isWhole(value, 0, 65535)];
export const aTextTable: Check = [
  'an object of strings',
  (value) => isRecord(value) && isStringList(Object.values(value)),
];
export const aSecret: Check = [
  'printable ASCII with no space at either end',
  (value) => typeof value === 'string' && /^[!-~]([ -~]*[!-~])?$/.test(value),
];
export const aCount = (least: number): Check => [
  `a whole number, ${least} or more`,
  (value) => value === Infinity || isWhole(value, least),
];

/** Throws a TypeError for an unknown option or a wrong value. `undefined` stands for the default. */
export function checkOptions(
  caller: string,
  options: unknown,
  checks: Record<string, Check>,
  required: string[] = [],
): void {
  if (!isRecord(options)) {
    throw new TypeError(`${caller}: the options must be an object, not ${show(options)}`);
  }
  for (const name of new Set([...Object.keys(options), ...required])) {
    const check = Object.hasOwn(checks, name) ? checks[name] : undefined;
    if (!check) {
      throw new TypeError(`${caller}: unknown option ${show(name)}. The options are ${Object.keys(checks).join(', ')}`);
    }
    const [expected, accepts] = check;
    const value = options[name];
    if (value === undefined ? required.includes(name) : !accepts(value)) {
      throw new TypeError(`${caller}: ${name} must be ${expected}${name === 'secret' ? '' : `, not ${show(value)}`}`);
    }
  }
}

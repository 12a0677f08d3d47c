import type { IncomingMessage, ServerResponse } from 'node:http';
import { MONKEY_CHECKS, type MonkeyOptions } from '../middleware/options';
import {
  aBoolean,
  aCount,
  aFunction,
  aPort,
  aText,
  type Check,
  checkOptions,
  isRecord,
  isWhole,
} from '../support/checks';
import { aTarget } from '../gateway/target';
import type { Definition } from './fixture/definition';
import { MATCH_CHECKS } from './match/expectation';
import { needTarget, type Origins, originsOf } from './origins';
import type { Miss } from './scope';
import type { MatchOptions } from './types';

const MODES = ['wild', 'dryrun', 'record', 'update', 'lockdown'] as const;
export type Mode = (typeof MODES)[number];

/** What a request that matches no stub gets. `null` is `'timeout'`. */
export type Unmatched =
  | 'timeout'
  | 'reset'
  | 'passthrough'
  | number
  | null
  | ((req: IncomingMessage, res: ServerResponse, misses: Miss[]) => unknown);

/** The options of a nock scope apply to every stub. */
export interface StubOptions extends MatchOptions {
  /** Default: any free port. */
  port?: number;
  /** Default: 127.0.0.1. */
  host?: string;
  /** Default: `'timeout'`. With a `fixture`: 404 and the reasons. */
  default?: Unmatched;
  /** Log each request to standard output. Default: `false`. */
  debug?: boolean;
  /** The real server behind `passthrough()` and recording. Default: the origin of `intercept`. */
  target?: string;
  /** An origin such as `https://api.example.com`, with any base path. This process's calls to it reach the stub. Default: none. */
  intercept?: string | URL;
  /** A file of nock definitions. Default: none. */
  fixture?: string;
  /** What to do with the `fixture`. Default: `'dryrun'`. */
  mode?: Mode;
  /** Edits a recording before it is saved, in place or by returning another. Default: none. */
  afterRecord?: (definitions: Definition[]) => Recording | PromiseLike<Recording>;
  /** A request body with more bytes, before or after unzipping, gets 413. Default: 16 MiB. */
  maxBodySize?: number;
  /** Middleware options. Here `enabled` is `true` whatever `NODE_ENV` says. */
  monkey?: MonkeyOptions;
}

type Recording = Definition[] | string | void;

const aDefault: Check = [
  "'timeout', 'reset', 'passthrough', a status from 200 to 999, or a function",
  (value) =>
    [null, 'timeout', 'reset', 'passthrough'].includes(value as string) ||
    isWhole(value, 200, 999) ||
    typeof value === 'function',
];

const isUrl = (value: unknown): value is URL => Object.prototype.toString.call(value) === '[object URL]';

const CHECKS: Record<keyof StubOptions, Check> = {
  port: aPort,
  host: aText,
  default: aDefault,
  debug: aBoolean,
  target: aTarget,
  intercept: [aTarget[0], (value) => aTarget[1](isUrl(value) ? value.href : value)],
  fixture: aText,
  mode: [`one of ${MODES.join(', ')}`, (value) => MODES.includes(value as Mode)],
  afterRecord: aFunction,
  maxBodySize: aCount(0),
  monkey: [`an object with some of ${Object.keys(MONKEY_CHECKS).join(', ')}`, isRecord],
  ...MATCH_CHECKS,
};

export function checkDefault(value: unknown, origins: Origins): void {
  checkOptions('Stub', { default: value }, { default: aDefault });
  if (value === 'passthrough') needTarget("default: 'passthrough'", origins);
}

export function checkStubOptions(options: StubOptions): void {
  checkOptions('Stub', options, CHECKS);
  const { fixture, mode } = options;
  const origins = originsOf(options);
  checkDefault(options.default, origins);
  if (mode === 'wild' || mode === 'update') needTarget(`mode: '${mode}'`, origins);
  if (mode !== undefined && mode !== 'wild' && fixture === undefined) {
    throw new TypeError(`Stub: mode: '${mode}' needs the fixture option, which names the file`);
  }
}

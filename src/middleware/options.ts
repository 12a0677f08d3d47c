import type { IncomingMessage } from 'node:http';
import type { Query } from '../context/query';
import type { FaultName } from '../rules/fault-names';
import { aRuleTable, parseRuleTable, type RuleTable } from '../rules/rule-list';
import type { Rule } from '../rules/types';
import { aBoolean, aCount, aDuration, aFunction, aSecret, aText, type Check, checkOptions } from '../support/checks';
import { type Hosts, hostTest, type HostTest, someHosts } from '../support/hosts';
import { createDebug, type Debug } from '../support/log';

/** A fault, as it is applied to a request or to one of its queries. */
export interface FaultEvent {
  service: string | undefined;
  method: string;
  path: string;
  /** The rule as it was written. `x-monkey-applied` has the same text. */
  rule: string;
  /** Milliseconds. For a range, the value that was drawn. */
  delay: number;
  /** A status, the name of a fault, or `'none'`. */
  fault: number | Exclude<FaultName, 'status'> | 'none';
  after: boolean;
  req: IncomingMessage;
  /** Set if the fault hit a query. `method`, `path` and `req` are those of the request that made it. */
  query?: Pick<Query, 'store' | 'command' | 'target' | 'statement' | 'source'>;
}

export interface MonkeyOptions {
  /** When off, no rule is read and `req.monkeyHeaders` is `{}`. Default: `NODE_ENV !== 'production'`. */
  enabled?: boolean;
  /** A request with rules must send this in `x-monkey-secret`, or it gets 403. Default: none. */
  secret?: string;
  /** This service's name, for `service=`, steps and traces. Default: none. */
  service?: string;
  /** The hosts whose outgoing calls get the monkey headers by themselves. `true`: loopback. Default: `false`. */
  forward?: Hosts;
  /**
   * Makes queries into steps. `true`: those of every known driver in the process. A list adds clients or modules that
   * cannot be found, as in a bundled app. Default: `false`.
   */
  stores?: boolean | readonly object[];
  /** Standing rules that need no header: `{ 'GET /api/*rest': '100-500/none' }`. Default: none. */
  faults?: RuleTable;
  /** A rule with a longer delay, in milliseconds, gets 400. Default: 600000. */
  maxDelay?: number;
  /** Requests and queries that may wait in a fault at once. One more gets 429. Default: 10000. */
  maxActive?: number;
  /** The hosts that this service may report to during a scenario. Others get 403. Default: loopback. */
  conductors?: Hosts;
  /** Called with each fault as it is applied. Default: none. */
  onFault?: (event: FaultEvent) => unknown;
}

export interface Settings extends Pick<MonkeyOptions, 'secret' | 'service' | 'onFault'> {
  enabled: boolean;
  forward: HostTest | undefined;
  /** `undefined`: no driver is touched. */
  stores: readonly object[] | undefined;
  standing: Rule[];
  maxDelay: number;
  maxActive: number;
  conductors: HostTest;
  debug: Debug | undefined;
  /** It only passes requests on, so what they wait for cannot be seen from here. */
  isRelay?: boolean;
}

const someStores: Check = [
  'true, false or a list of clients or modules',
  (value) => typeof value === 'boolean' || (Array.isArray(value) && value.every((item) => Object(item) === item)),
];

export const MONKEY_CHECKS = {
  enabled: aBoolean,
  secret: aSecret,
  service: aText,
  forward: someHosts,
  faults: aRuleTable,
  maxDelay: aDuration,
  maxActive: aCount(1),
  conductors: someHosts,
  onFault: aFunction,
};

export function isProduction(): boolean {
  return process.env.NODE_ENV === 'production';
}

export function resolveOptions(caller: string, options: MonkeyOptions): Settings {
  checkOptions(caller, options, { ...MONKEY_CHECKS, stores: someStores });
  const { enabled = !isProduction(), forward, faults = {}, maxDelay = 600_000, maxActive = 10_000 } = options;
  const standing = parseRuleTable(`${caller}: faults`, faults);
  const tooLong = standing.find((rule) => rule.directive.maxDelay > maxDelay);
  if (tooLong)
    throw new TypeError(`${caller}: the delay of "${tooLong.text}" is longer than maxDelay (${maxDelay} ms)`);
  return {
    ...options,
    enabled,
    forward: forward ? hostTest('forward', forward) : undefined,
    stores: options.stores === true ? [] : options.stores || undefined,
    standing,
    maxDelay,
    maxActive,
    conductors: hostTest('conductors', options.conductors ?? true),
    debug: createDebug(),
  };
}

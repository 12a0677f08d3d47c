import { show } from '../support/text';
import { applyOption } from './directive-options';
import { RuleError } from './errors';
import { FAULT_WORDS, isQueryFault, isRequestFault } from './fault-names';
import type { Directive } from './types';

const DELAY = /^(\d+(?:\.\d+)?|\.\d+)(ms|s)?(?:-(\d+(?:\.\d+)?|\.\d+)(ms|s)?)?$/;
const NOTHING = ['', 'none', 'false'];

function milliseconds(amount: string, unit: string | undefined): number {
  return Number(unit === 's' ? `${amount}e3` : amount);
}

function parseDelay(text: string): Pick<Directive, 'minDelay' | 'maxDelay'> {
  if (NOTHING.includes(text)) return { minDelay: 0, maxDelay: 0 };
  const [, from, fromUnit, to, toUnit] = DELAY.exec(text) ?? [];
  if (from === undefined) {
    const example = FAULT_WORDS.some((word) => word === text) || text === 'true' ? `none/${text}` : '750/none';
    throw new RuleError(`${show(text)} is not a delay: write none, 750, 750ms, 1.5s or 100-500`, example);
  }
  // In `1-2s` the unit serves both ends, and in `500-2s` it cannot.
  const sharesUnit = !fromUnit && Number(from) <= Number(to);
  const minDelay = milliseconds(from, sharesUnit ? toUnit : fromUnit);
  const maxDelay = to === undefined ? minDelay : milliseconds(to, toUnit);
  if (minDelay > maxDelay) throw new RuleError(`the delay ${show(text)} ends before it starts`, '100-500/none');
  return { minDelay, maxDelay };
}

function parseFault(text: string): Pick<Directive, 'fault' | 'status'> {
  if (NOTHING.includes(text)) return {};
  if (text === 'true') return { fault: 'status', status: 500 };
  if (/^[2-9]\d\d$/.test(text)) return { fault: 'status', status: Number(text) };
  const fault = FAULT_WORDS.find((word) => word === text);
  if (fault) return { fault };
  throw new RuleError(
    `${show(text)} is not a fault: write none, true, a status from 200 to 999, ${FAULT_WORDS.join(', ')}`,
    'none/503',
  );
}

/** Reads `<delay>/<fault>;option;option`. */
export function parseDirective(text: string): Directive {
  const [head = '', ...options] = text.split(';');
  const [delay = '', fault = '', ...extra] = head.replace(/\s/g, '').toLowerCase().split('/');
  if (extra.length > 0) {
    throw new RuleError(`${show(head)} has more than one "/": options follow a ";"`, 'none/503;times=2');
  }
  const directive: Directive = { text: text.trim(), ...parseDelay(delay), ...parseFault(fault) };
  for (const option of options) if (option.trim()) applyOption(directive, option);

  if (directive.fault !== 'status' && (directive.body ?? directive.retryAfter) !== undefined) {
    throw new RuleError('body and retry-after need a status as the fault', 'none/429;retry-after=2');
  }
  if (directive.seed !== undefined && directive.p === undefined) {
    throw new RuleError('seed needs p', 'none/503;p=0.25;seed=7');
  }
  return directive;
}

/** Reads a directive for a request, or for a query of this store. It refuses a fault that makes no sense there. */
export function parseDirectiveFor(store: string | undefined, text: string): Directive {
  const directive = parseDirective(text);
  const { fault, status, rate } = directive;
  if (store === undefined) {
    if (fault === undefined || isRequestFault(fault)) return directive;
    throw new RuleError(`${fault} is a fault for SQL queries, and this is for a request`, 'none/409');
  }
  if (rate !== undefined) throw new RuleError("rate is for a response's body, and this is for a query", '750/none');
  if (fault !== undefined && !isQueryFault(fault)) {
    const what = status === undefined ? fault : `the status ${status}`;
    const others = `reset, close, hang${store === 'sql' ? ', conflict' : ''}`;
    throw new RuleError(`${what} is a fault for requests, and this is for a query: write ${others}`, 'none/reset');
  }
  if (fault === 'conflict' && store !== 'sql') {
    throw new RuleError(`conflict is a fault for SQL queries, and this is for ${store}`, 'none/reset');
  }
  return directive;
}

export function isDirective(text: string): boolean {
  try {
    parseDirective(text);
    return true;
  } catch {
    return false;
  }
}

export function needsCounting(directive: Directive): boolean {
  return directive.times !== undefined || directive.skip !== undefined;
}

// The text of the error that `explore` rejects with.
import { inspect } from 'node:util';
import { plural } from '../../support/text';
import type { Failure, Finding, Report } from '../explore/types';
import { lanes } from './lanes';

function literal(text: string): string {
  return inspect(text, { maxStringLength: null, breakLength: Infinity });
}

/** The options to add to `scenario`, as source text. */
export function replayCode({ order, faults }: Failure): string {
  const entries = Object.entries(faults).map(([step, fault]) => `  ${literal(step)}: ${literal(fault)},`);
  return [
    'order: [',
    ...order.map((step) => `  ${literal(step)},`),
    '],',
    ...(entries.length > 0 ? ['faults: {', ...entries, '},'] : ['faults: {},']),
  ].join('\n');
}

export function failureMessage(report: Report, first: Finding, actors: string[], htmlPath: string | undefined): string {
  const count = report.failures.length;
  return [
    `explore found ${plural(count, 'failure')} in ${plural(report.runs, 'run')}.${count > 1 ? ' The simplest:' : ''}`,
    lanes(first.trace, actors),
    first.message,
    `To replay it, add this to the same options and call scenario():\n${replayCode(first).replace(/^/gm, '  ')}`,
    htmlPath && `The report is in ${htmlPath}`,
  ]
    .filter(Boolean)
    .join('\n\n');
}

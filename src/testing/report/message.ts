// The text of the error that `explore` rejects with.
import { inspect } from 'node:util';
import { plural, shorten } from '../../support/text';
import type { Failure, Finding, Report } from '../explore/types';
import { type Cause, causesOf, headlineOf } from './causes';
import { lanes } from './lanes';
import { pack, WIDTH } from './wrap';

/** Up to this many steps have a line each. */
const LONGEST_LIST = 30;
const FEWEST_FOLDED = 4;
const MOST_IN_FULL = 5;
const MOST_IN_BRIEF = 20;

function literal(text: string): string {
  return inspect(text, { maxStringLength: null, breakLength: Infinity });
}

function orderLines(order: string[]): string[] {
  if (order.length <= LONGEST_LIST) return order.map((step) => `${literal(step)},`);
  const items: string[] = [];
  for (let index = 0, count: number; index < order.length; index += count) {
    const step = order[index] ?? '';
    for (count = 1; order[index + count] === step;) count++;
    if (count < FEWEST_FOLDED) count = 1;
    items.push(count === 1 ? `${literal(step)},` : `...Array(${count}).fill(${literal(step)}),`);
  }
  // Room is left for the indentation here, and for a test runner's own.
  return pack(items, WIDTH - 8);
}

/** The options to add to `scenario`, as source text. */
export function replayCode({ order, faults }: Failure): string {
  const entries = Object.entries(faults).map(([step, fault]) => `  ${literal(step)}: ${literal(fault)},`);
  return [
    'order: [',
    ...orderLines(order).map((line) => `  ${line}`),
    '],',
    ...(entries.length > 0 ? ['faults: {', ...entries, '},'] : ['faults: {},']),
  ].join('\n');
}

/** A failure with no order was found by chance, and its message says so. */
function inFull(finding: Finding, actors: string[]): (string | false)[] {
  return [
    lanes(finding.trace, actors),
    finding.message,
    finding.order.length > 0 &&
      `To replay it, add this to the same options and call scenario():\n${replayCode(finding).replace(/^/gm, '  ')}`,
  ];
}

function describeCauses(causes: Cause[], actors: string[]): (string | false)[] {
  const title = ({ count }: Cause, index: number): string =>
    `Cause ${index + 1} of ${causes.length} (${plural(count, 'failure')})`;
  const brief = causes.map((cause, index) => {
    const faults = Object.entries(cause.simplest.faults).map(([step, fault]) => ` [${step} ${fault}]`);
    return shorten(`${title(cause, index)}${faults.join('')}: ${headlineOf(cause.simplest)}`, WIDTH);
  });
  return [
    ...causes
      .slice(0, MOST_IN_FULL)
      .flatMap((cause, index) => [`── ${title(cause, index)} ──`, ...inFull(cause.simplest, actors)]),
    brief.slice(MOST_IN_FULL, MOST_IN_BRIEF).join('\n'),
    causes.length > MOST_IN_FULL && 'The report option draws each cause, and error.report.failures has every failure.',
  ];
}

export function failureMessage(report: Report, findings: Finding[], actors: string[], htmlPath?: string): string {
  const count = report.failures.length;
  const found = `explore found ${plural(count, 'failure')} in ${plural(report.runs, 'run')}.`;
  const causes = causesOf(findings, actors);
  const [only] = causes;
  return [
    ...(only && causes.length === 1
      ? [count > 1 ? `${found} They have one cause. The simplest:` : found, ...inFull(only.simplest, actors)]
      : [`${found} They have ${causes.length} causes. The simplest of each:`, ...describeCauses(causes, actors)]),
    htmlPath && `The report is in ${htmlPath}`,
  ]
    .filter(Boolean)
    .join('\n\n');
}

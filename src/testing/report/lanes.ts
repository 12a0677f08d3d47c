// A trace for a terminal: one lane for each actor, one row for each step, and calls indented under their callers.
import { shorten, withoutControls } from '../../support/text';
import { describeTraced } from '../steps/kinds';
import type { TraceStep } from '../steps/trace-step';

const MOST_ROWS = 60;
const LONGEST_STEP = 60;
const GAP = ' │ ';

export function depthOf(trace: TraceStep[], { parent }: TraceStep): number {
  const caller = parent === undefined ? undefined : trace[parent];
  return caller ? depthOf(trace, caller) + 1 : 0;
}

/** What became of a step, in a word or two. */
export function fateOf({ method, start, end, status, error }: TraceStep): string {
  if (start === undefined) return 'held';
  if (end === undefined) return 'not over';
  return method === undefined ? (error ?? '') : String(status ?? 'no answer');
}

function cell(trace: TraceStep[], step: TraceStep): string {
  const [indent, fate] = ['  '.repeat(depthOf(trace, step)), fateOf(step)];
  const name = `${step.checkpoint === undefined ? '' : '• '}${shorten(describeTraced(step), LONGEST_STEP)}`;
  const fault = step.fault === undefined ? '' : ` [${shorten(step.fault, LONGEST_STEP)}]`;
  return withoutControls(`${indent}${name}${fault}${fate && ` → ${fate}`}`);
}

export function lanes(trace: TraceStep[], actors: string[]): string {
  if (trace.length === 0) return '';
  const cut = trace.length - MOST_ROWS;
  const shown = cut > 0 ? trace.toSpliced(MOST_ROWS / 2, cut) : trace;
  const rows = [
    ['ms', ...actors],
    ...shown.map((step) => [
      step.start?.toFixed(1) ?? '',
      ...actors.map((actor) => (actor === step.actor ? cell(trace, step) : '')),
    ]),
  ];
  const widths = ['ms', ...actors].map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  const pad = (text: string, column: number): string => text[column === 0 ? 'padStart' : 'padEnd'](widths[column] ?? 0);
  const lines = rows.map((row) => `  ${row.map(pad).join(GAP)}`.trimEnd());
  if (cut > 0) lines.splice(1 + MOST_ROWS / 2, 0, `  … ${cut} more steps`);
  return lines.toSpliced(1, 0, `  ${widths.map((width) => '─'.repeat(width)).join('─┼─')}`).join('\n');
}

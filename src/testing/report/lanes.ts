// A trace for a terminal: one lane for each actor, one row for each step, and calls indented under their callers.
import { plural, shorten, withoutControls } from '../../support/text';
import { describeTraced } from '../steps/kinds';
import type { TraceStep } from '../steps/trace-step';
import { type QueryNote, queryNotes } from './queries';
import { rowsToShow, type StepRow } from './rows';
import { cutMiddle, pack, WIDTH, wrap } from './wrap';

const LONGEST_STEP = 60;
const LONGEST_SOURCE = 48;
const NARROWEST_LANE = 30;
const GAP = ' │ ';

export function depthOf(trace: TraceStep[], { parent }: TraceStep): number {
  const caller = parent === undefined ? undefined : trace[parent];
  return caller ? depthOf(trace, caller) + 1 : 0;
}

/** What became of a step. Nothing for a query that went well, or for a checkpoint. */
export function fateOf({ method, start, end, status, error }: TraceStep): string {
  if (start === undefined) return 'held';
  if (end === undefined) return 'not over';
  return method === undefined ? (error ?? '') : String(status ?? 'no answer');
}

/** A step's text, in the parts between which a line may break. */
function partsOf({ step, count }: StepRow, note: QueryNote | undefined): string[] {
  const fate = fateOf(step);
  const parts = [
    `${step.checkpoint === undefined ? '' : '• '}${shorten(describeTraced(step), LONGEST_STEP)}`,
    note && `(${note.number})`,
    count > 1 && `×${count}`,
    step.fault !== undefined && `[${shorten(step.fault, LONGEST_STEP)}]`,
    fate && `→ ${shorten(fate.replace(/\s+/g, ' '), 2 * LONGEST_STEP)}`,
  ];
  return parts.flatMap((part) => (part ? [withoutControls(part)] : []));
}

function cellLines(parts: string[], depth: number, width: number): string[] {
  const indent = ' '.repeat(Math.min(2 * depth, Math.floor(width / 3)));
  const whole = indent + parts.join(' ');
  if (whole.length <= width) return [whole];
  const room = width - indent.length - 2;
  const pieces = parts.flatMap((part) => wrap(part, room));
  return pack(pieces, room).map((line, index) => `${indent}${index > 0 ? '  ' : ''}${line}`);
}

/** Each lane gets what it needs, and those that need too much share the rest. */
function share(needs: number[], room: number): number[] {
  let most = Math.min(Math.max(...needs), room);
  while (needs.reduce((sum, need) => sum + Math.min(need, most), 0) > room && most > 0) most--;
  return needs.map((need) => Math.min(need, most));
}

function legend(notes: QueryNote[]): string[] {
  const places = notes.map(({ number, source = '' }) => {
    const label = `(${number})`.padStart(String(notes.length).length + 2);
    return `  ${label} ${cutMiddle(withoutControls(source), LONGEST_SOURCE)}`;
  });
  const margin = Math.max(...places.map((place) => place.length)) + 2;
  const room = WIDTH - margin;
  return notes.flatMap(({ text }, index) =>
    wrap(cutMiddle(withoutControls(text), Math.floor(1.8 * room)), room).map(
      (line, row) => (row === 0 ? (places[index] ?? '') : '').padEnd(margin) + line,
    ),
  );
}

/** Many actors do not fit side by side. They then share one lane, and each step names its own. */
export function lanes(trace: TraceStep[], actors: string[]): string {
  if (trace.length === 0) return '';
  const rows = rowsToShow(trace);
  const stepRows = rows.filter((row) => typeof row !== 'number');
  const notes = queryNotes(stepRows.map(({ step }) => step));
  const timeOf = ({ start }: TraceStep): string => start?.toFixed(1) ?? '';
  const timeWidth = Math.max(2, ...stepRows.map(({ step }) => timeOf(step).length));

  const layOut = (names: string[], isShared: boolean): string[] | undefined => {
    const laneOf = ({ actor }: TraceStep): number => (isShared ? 0 : actors.indexOf(actor));
    const linesOf = (row: StepRow, width: number): string[] => {
      const parts = partsOf(row, notes.get(row.step));
      const owner = isShared ? [`${shorten(withoutControls(row.step.actor), 20)}:`] : [];
      return cellLines([...owner, ...parts], depthOf(trace, row.step), width);
    };
    const needs = names.map((name, lane) =>
      Math.max(
        name.length,
        ...stepRows.map((row) => (laneOf(row.step) === lane ? linesOf(row, Infinity).join().length : 0)),
      ),
    );
    const widths = share(needs, WIDTH - 2 - timeWidth - GAP.length * names.length);
    if (widths.some((width, lane) => width < Math.min(needs[lane] ?? 0, NARROWEST_LANE))) return undefined;
    const line = (time: string, cell: (width: number, lane: number) => string): string =>
      `  ${[time.padStart(timeWidth), ...widths.map((width, lane) => cell(width, lane).padEnd(width))].join(GAP)}`.trimEnd();
    return [
      line('ms', (width, lane) => cutMiddle(names[lane] ?? '', width)),
      `  ${[timeWidth, ...widths].map((width) => '─'.repeat(width)).join('─┼─')}`,
      ...rows.flatMap((row) => {
        if (typeof row === 'number') return `  … ${plural(row, 'more step')}`;
        const own = laneOf(row.step);
        return linesOf(row, widths[own] ?? WIDTH).map((text, index) =>
          line(index === 0 ? timeOf(row.step) : '', (_width, lane) => (lane === own ? text : '')),
        );
      }),
    ];
  };
  const table = layOut(actors.map(withoutControls), false) ?? layOut(['step'], true) ?? [];
  return [...table, ...(notes.size > 0 ? ['', ...legend([...new Set(notes.values())])] : [])].join('\n');
}

// Which steps of a long trace are shown on a terminal.
import type { TraceStep } from '../steps/trace-step';

const MOST_ROWS = 60;
const FEWEST_FOLDED = 3;

/** A step, or the first of several like queries in a row. */
export interface StepRow {
  step: TraceStep;
  count: number;
}

/** A row, or the number of steps that are left out there. */
export type Row = StepRow | number;

function looks({ actor, parent, store, command, target, statement, source, error, fault, end }: TraceStep): string {
  return JSON.stringify([actor, parent, store, command, target, statement, source, error, fault, end === undefined]);
}

function foldRepeats(trace: TraceStep[]): StepRow[] {
  const runs: TraceStep[][] = [];
  for (const step of trace) {
    const run = runs.at(-1);
    if (run?.[0] && step.store !== undefined && looks(run[0]) === looks(step)) run.push(step);
    else runs.push([step]);
  }
  return runs.flatMap((run) =>
    run[0] && run.length >= FEWEST_FOLDED
      ? [{ step: run[0], count: run.length }]
      : run.map((step) => ({ step, count: 1 })),
  );
}

/** The lower, the more a row tells: what went wrong, where the actors change, each query once, and then what is near. */
function ranks(rows: StepRow[]): number[] {
  const turns = rows.flatMap(({ step }, index) =>
    [index - 1, index + 1].some((beside) => rows[beside]?.step.actor !== step.actor) ? [index] : [],
  );
  const seen = new Set<string>();
  return rows.map(({ step }, index) => {
    const { actor, store, command, statement, source } = step;
    const isNew = store !== undefined && seen.size < seen.add([actor, store, command, statement, source].join()).size;
    if (step.fault !== undefined || step.error !== undefined || step.end === undefined) return -1;
    const distance = Math.min(...turns.map((turn) => Math.abs(turn - index)));
    return isNew ? Math.min(distance, 2.5) : distance;
  });
}

export function rowsToShow(trace: TraceStep[]): Row[] {
  const rows = foldRepeats(trace);
  if (rows.length <= MOST_ROWS) return rows;
  const ranked = ranks(rows).map((rank, index) => ({ rank, index, edge: Math.min(index, rows.length - 1 - index) }));
  ranked.sort((a, b) => a.rank - b.rank || a.edge - b.edge);
  const kept = new Set(ranked.slice(0, MOST_ROWS).map(({ index }) => index));
  const shown: Row[] = [];
  for (const [index, row] of rows.entries()) {
    const last = shown.at(-1);
    if (kept.has(index)) shown.push(row);
    else if (typeof last === 'number') shown[shown.length - 1] = last + row.count;
    else shown.push(row.count);
  }
  return shown;
}

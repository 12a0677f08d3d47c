// The distinct queries of a trace, numbered. A lane or a diagram has room for a number, and not for a statement.
import { describeQuery } from '../../rules/query-route';
import type { TraceStep } from '../steps/trace-step';

export interface QueryNote {
  /** From 1. */
  number: number;
  /** The statement, or else the query in a few words. */
  text: string;
  source: string | undefined;
}

/** Steps with the same statement and source share a note. */
export function queryNotes(steps: TraceStep[]): Map<TraceStep, QueryNote> {
  const distinct = new Map<string, QueryNote>();
  const notes = new Map<TraceStep, QueryNote>();
  for (const step of steps) {
    const { store, command = '', statement, source } = step;
    if (store === undefined || (statement ?? source) === undefined) continue;
    const text = statement?.replace(/\s+/g, ' ').trim() ?? describeQuery({ store, command });
    const key = `${source} ${text}`;
    const note = distinct.get(key) ?? { number: distinct.size + 1, text, source };
    distinct.set(key, note);
    notes.set(step, note);
  }
  return notes;
}

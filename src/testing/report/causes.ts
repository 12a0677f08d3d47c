// Groups failures by cause: the same thing went wrong, and the same faults had a part in it.
import { stripVTControlCharacters } from 'node:util';
import type { Finding } from '../explore/types';

export interface Cause {
  simplest: Finding;
  /** The failures in the group, the simplest among them. */
  count: number;
}

interface Traits {
  symptom: string;
  faults: string[];
  switches: number;
}

export function headlineOf({ message }: Finding): string {
  return stripVTControlCharacters(message).trim().split('\n', 1)[0] ?? '';
}

/** Where it was thrown tells two assertions apart that say the same. */
function placeOf(error: unknown): string {
  const frames = String((error as { stack?: unknown } | undefined)?.stack).match(/^\s+at .*$/gm) ?? [];
  return frames.find((frame) => !/node_modules|node:|<anonymous>\)?$/.test(frame))?.replace(/^.*[(\s]/, '') ?? '';
}

/** Values, ids and actors' names change with the order. Which actor it hit makes no other cause. */
function withoutValues(text: string, actors: string[]): string {
  return text
    .replace(/[[{].*[\]}]|"[^"]*"|'[^']*'/g, '*')
    .replace(/[\w.-]+/g, (word) => (/\d/.test(word) || actors.includes(word) ? '*' : word))
    .replace(/\*([\s,]*\*)+/g, '*');
}

function traitsOf(finding: Finding, actors: string[]): Traits {
  const { error, faults, trace } = finding;
  return {
    symptom: `${withoutValues(headlineOf(finding), actors)} ${placeOf(error)}`,
    faults: Object.entries(faults).map(([step, fault]) => `${step.replace(/^[^:]*:| #\d+$/g, '')} ${fault}`),
    switches: trace.filter(({ actor }, index) => actor !== trace[index - 1]?.actor).length,
  };
}

/** A race that fails with no fault fails with a harmless one too. A fault is to blame if it fails with fewer switches. */
function explains(cause: Traits, failure: Traits): boolean {
  if (cause.symptom !== failure.symptom || !cause.faults.every((fault) => failure.faults.includes(fault))) return false;
  return cause.faults.length === failure.faults.length || cause.switches <= failure.switches;
}

/** The findings come simplest first, and so do the causes. */
export function causesOf(findings: Finding[], actors: string[]): Cause[] {
  const causes: (Cause & Traits)[] = [];
  for (const finding of findings) {
    const traits = traitsOf(finding, actors);
    const known = causes.findLast((cause) => explains(cause, traits));
    if (!known) causes.push({ ...traits, simplest: finding, count: 1 });
    else {
      known.count++;
      if (known.simplest.order.length === 0 && finding.order.length > 0) known.simplest = finding;
    }
  }
  return causes;
}

// What `api-monkey explore` prints.
import { realpathSync } from 'node:fs';
import { messageOf, plural } from '../../support/text';
import type { Failure, Report } from '../../testing';
import { replayCode } from '../../testing/report/message';
import { findProgram } from './shell';

/** Where the library's message turns to `scenario`, which is of no use to one who has no test file. */
const LIBRARY_REPLAY = /\n\nTo replay it, [^\n]*((?:\n {2}[^\n]*)*)/g;

/** `npx` would not find a global install, and only a global one is on the user's PATH. */
export function ownName(): string {
  const found = process.env.npm_command ? undefined : findProgram('api-monkey');
  return found && realpathSync(found) === realpathSync(process.argv[1] ?? '') ? 'api-monkey' : 'npx api-monkey';
}

export function failureText(message: string, failures: Failure[], replayOf: (failure: Failure) => string): string {
  const byCode = new Map(failures.map((failure) => [replayCode(failure).replace(/^/gm, '  '), failure]));
  // The command comes last, where it is easiest to copy.
  const reordered = message.replace(/^(.*)([^]*)\n(\nThe report is in .*)$/, '$1$3$2').trimEnd();
  const text = reordered.replace(LIBRARY_REPLAY, (whole, code: string) => {
    const failure = byCode.get(code.slice(1));
    return failure ? `\n\nTo replay it:\n  ${replayOf(failure)}` : whole;
  });
  const byChance = failures.find(({ order }) => order.length === 0);
  return byChance ? `${text}\n\nTo try again:\n  ${replayOf(byChance)}` : text;
}

/** It names the answers, since a request that misses its aim passes in every order. */
export function passText({ runs, complete }: Report, statuses: Map<string, number[]>, isReplay: boolean): string {
  const answered = [...statuses].filter(([, list]) => list.length > 0).sort(([a], [b]) => a.localeCompare(b));
  const got = answered.map(([name, list]) => `${name} got ${list.join(', ')}`).join('; ');
  const search = `explore found no failure in ${plural(runs, 'run')}. The search is ${complete ? '' : 'not '}complete.`;
  return [isReplay ? 'The replay passed.' : search, got && `In the first run, ${got}.`].filter(Boolean).join('\n');
}

export function jsonText(report: Report, replayOf: (failure: Failure) => string): string {
  const failures = report.failures.map((one) => ({ ...one, error: messageOf(one.error), replay: replayOf(one) }));
  return JSON.stringify({ ...report, failures }, undefined, 2);
}

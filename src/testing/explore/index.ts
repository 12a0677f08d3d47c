import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { Alarm } from '../../support/clock';
import { warn } from '../../support/log';
import { messageOf, plural } from '../../support/text';
import { openConductor } from '../conductor';
import { type Actors, resolveRace } from '../race';
import { htmlReport } from '../report/html';
import { failureMessage } from '../report/message';
import { Progress } from '../report/progress';
import { Explorer, OutOfTime } from './explorer';
import { parseInjection } from './injection';
import { findingOf, type Replays } from './replays';
import { EXPLORE_CHECKS, type ExploreOptions, type ExploreSettings, type Recipe, type Report } from './types';

async function save(path: string, html: string): Promise<void> {
  try {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, html);
  } catch (cause) {
    throw new Error(`explore: cannot write the report to ${path}: ${messageOf(cause)}`, { cause });
  }
}

function resolveSettings(options: object): ExploreSettings {
  const setting = resolveRace('explore', options, EXPLORE_CHECKS);
  const { inject = [], maxFaults = 1, maxRuns = 1000, together = 10, observe } = options as ExploreOptions;
  const injections = [...new Set(inject)].map(parseInjection);
  return { ...setting, maxFaults, maxRuns, together, injections, observesAll: observe === 'auto' };
}

/** One signal for the user's own and for `maxTime`. */
function stopper({ signal, maxTime }: ExploreSettings): { signal: AbortSignal; undo: () => void } {
  const controller = new AbortController();
  const passOn = (): void => controller.abort(signal?.reason);
  const alarm = maxTime === undefined ? undefined : new Alarm(maxTime, () => controller.abort(new OutOfTime()));
  signal?.addEventListener('abort', passOn);
  const undo = (): void => {
    alarm?.cancel();
    signal?.removeEventListener('abort', passOn);
  };
  return { signal: controller.signal, undo };
}

function rejection(message: string, report: Report, options?: ErrorOptions): Error {
  return Object.defineProperty(new Error(message, options), 'report', { value: report });
}

function shortfalls({ runs, reason, blindSpots = [] }: Report, tellsReason: boolean): string[] {
  return [
    ...(reason && tellsReason ? [`explore is incomplete after ${plural(runs, 'run')}: ${reason}`] : []),
    ...blindSpots.map((spot) => `explore has a blind spot: ${spot}`),
  ];
}

async function conclude(settings: ExploreSettings, { findings, log }: Explorer, report: Report): Promise<Report> {
  const { report: path, all = false, strict } = settings;
  const actors = Object.keys(settings.actors);
  const [first] = findings;
  const lacks = shortfalls(report, !first || all);
  for (const line of lacks) process.stderr.write(`express-api-monkey: ${line}\n`);
  const saving = path === undefined ? undefined : save(path, htmlReport(report, findings, actors, log.evidence));
  if (!first) {
    await saving;
    if (strict && lacks.length > 0)
      throw rejection(['explore found no failure, but strict is set.', ...lacks].join('\n'), report);
    return report;
  }

  // A report that cannot be written must not hide what was found.
  const saved = await saving?.then(
    () => path,
    (error) => void warn(messageOf(error)),
  );
  throw rejection(failureMessage(report, findings, actors, saved), report, { cause: first.error });
}

async function withExplorer(options: object, work: (explorer: Explorer) => Promise<Report>): Promise<Report> {
  const settings = resolveSettings(options);
  const conductor = await openConductor(settings.conductor);
  const { signal, undo } = stopper(settings);
  const explorer = new Explorer({ ...settings, signal }, conductor);
  let report: Report;
  try {
    settings.signal?.throwIfAborted();
    report = await work(explorer);
  } finally {
    undo();
    await conductor.close();
  }
  settings.signal?.throwIfAborted();
  return conclude(settings, explorer, report);
}

/** Runs the actors under every order of their steps, the simplest first, and rejects with what fails. */
export function explore<State = undefined, A extends Actors<State> = Actors<State>>(
  options: ExploreOptions<State, A>,
): Promise<Report> {
  const progress = new Progress(process.stderr);
  return withExplorer(options, (explorer) => {
    const line = (): string =>
      `explore: ${plural(explorer.runs, 'run')}, ${explorer.search.waiting} waiting, ${explorer.findings.length} failed`;
    return explorer.explore(() => progress.show(line())).finally(() => progress.clear());
  });
}

/** Runs one order, and judges it as `explore` does. It serves the command, which has no `scenario`. */
export function replay<State = undefined, A extends Actors<State> = Actors<State>>({
  order = [],
  faults = {},
  ...options
}: ExploreOptions<State, A> & Partial<Recipe>): Promise<Report> {
  return withExplorer(options, async (explorer) => {
    const { failure, trace } = await explorer.replays.replay({ order, faults });
    // An order that cannot be followed says nothing about the system.
    if (failure && !failure.isVerdict && !failure.message.startsWith('timed out')) throw new Error(failure.message);
    const finding = failure && findingOf({ order, faults }, failure, trace);
    explorer.findings = finding ? [finding] : [];
    const failures = finding ? [{ order, faults, error: finding.error, trace }] : [];
    const { doubt: reason, blindSpots } = explorer.judge;
    const lacks = { ...(reason && { reason }), ...(blindSpots.length > 0 && { blindSpots }) };
    return { runs: explorer.runs + 1, complete: !reason, ...lacks, failures };
  });
}

/** For `scenario`: one order, compared with the one-after-another orders. */
export async function replayObserved({
  order = [],
  faults = {},
  ...options
}: Partial<Recipe>): ReturnType<Replays['replay']> {
  const settings = resolveSettings(options);
  const conductor = await openConductor(settings.conductor);
  const { replays, judge } = new Explorer(settings, conductor);
  const result = await replays.replay({ order, faults }).finally(() => conductor.close());
  if (judge.doubt && !result.failure) throw new Error(`scenario: the run could not be judged, since ${judge.doubt}`);
  for (const spot of judge.blindSpots) warn(`scenario has a blind spot: ${spot}`);
  return result;
}

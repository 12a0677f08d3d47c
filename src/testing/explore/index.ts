import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { needsCounting, parseDirective } from '../../rules/directive';
import { parseArgument } from '../../rules/errors';
import type { Directive } from '../../rules/types';
import { warn } from '../../support/log';
import { messageOf, plural, show } from '../../support/text';
import { openConductor } from '../conductor';
import { type Actors, resolveRace } from '../race';
import { htmlReport } from '../report/html';
import { failureMessage } from '../report/message';
import { Progress } from '../report/progress';
import { type ExploreSettings, Explorer } from './explorer';
import { EXPLORE_CHECKS, type ExploreOptions, type Report } from './types';

function parseInjection(text: string): Directive {
  const directive = parseArgument('explore: inject', () => parseDirective(text));
  if (needsCounting(directive) || directive.p !== undefined) {
    throw new TypeError(`explore: inject: ${show(text)} has times, skip or p, but the search chooses the calls itself`);
  }
  return directive;
}

async function save(path: string, html: string): Promise<void> {
  try {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, html);
  } catch (cause) {
    throw new Error(`explore: cannot write the report to ${path}: ${messageOf(cause)}`, { cause });
  }
}

/** Runs the actors under every order of their steps, the simplest first, and rejects with what fails. */
export async function explore<State = undefined, A extends Actors<State> = Actors<State>>(
  options: ExploreOptions<State, A>,
): Promise<Report> {
  const setting = resolveRace('explore', options, EXPLORE_CHECKS);
  const { inject = [], maxFaults = 1, maxRuns = 1000, report: path } = options;
  const settings: ExploreSettings = {
    ...setting,
    maxFaults,
    maxRuns,
    directives: [...new Set(inject)].map(parseInjection),
  };

  const conductor = await openConductor(setting.conductor);
  const explorer = new Explorer(settings, conductor);
  const { findings, search } = explorer;
  const progress = new Progress(process.stderr);
  const report = await explorer
    .explore(() =>
      progress.show(`explore: ${plural(explorer.runs, 'run')}, ${search.waiting} waiting, ${findings.length} failed`),
    )
    .finally(() => {
      progress.clear();
      return conductor.close();
    });

  const actors = Object.keys(setting.actors);
  const [first] = findings;
  if (report.reason && (!first || options.all)) {
    process.stderr.write(
      `express-api-monkey: explore is incomplete after ${plural(report.runs, 'run')}: ${report.reason}\n`,
    );
  }
  const saving = path === undefined ? undefined : save(path, htmlReport(report, findings, actors));
  if (!first) return Promise.resolve(saving).then(() => report);

  // A report that cannot be written must not hide what was found.
  const saved = await saving?.then(
    () => path,
    (error) => void warn(messageOf(error)),
  );
  const error = new Error(failureMessage(report, first, actors, saved), { cause: first.error });
  throw Object.defineProperty(error, 'report', { value: report });
}

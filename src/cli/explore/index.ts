// `api-monkey explore`: a search whose actors are shell commands.
import { secretFrom } from '../../register/environment';
import { warn } from '../../support/log';
import { messageOf } from '../../support/text';
import type { ExploreError, ExploreOptions, Failure, Report } from '../../testing';
import { explore, replay } from '../../testing/explore';
import { type ExploreFlags, isReplay, replayArguments } from './flags';
import { failureText, jsonText, ownName, passText } from './output';
import { ShellRace } from './race';
import { Shell } from './shell';

const [FAILURE, REJECTED] = [2, 3];
const STOPPING: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP'];
const NO_SETUP = 'each run starts from the data that the one before has left. Put it back with --setup';

function search(race: ShellRace, flags: ExploreFlags, signal: AbortSignal): Promise<Report> {
  const { inject, maxFaults, maxRuns, maxTime, together, exhaustive, independent, all, timeout, settle } = flags;
  const options: ExploreOptions = {
    ...race.options,
    ...{ inject, maxFaults, maxRuns, maxTime, together, exhaustive, independent, all, timeout, settle, signal },
    observe: flags.check === undefined ? 'auto' : undefined,
    conductor: { host: flags.conductorHost, port: flags.conductorPort, url: flags.conductorUrl },
    secret: secretFrom(process.env),
    report: flags.report,
  };
  return isReplay(flags) ? replay({ ...options, order: flags.order, faults: flags.fault }) : explore(options);
}

function mistakeOf(error: unknown, race: ShellRace): Error {
  const message = messageOf(error)
    .replace(/^(explore|scenario): /, '')
    .replace(/(?<=\w)\n/g, '. ');
  if (!message.startsWith('no service reported')) {
    return new Error(message.replace(/^\w+ did not finish within.*/, '--$&. Raise --timeout'), { cause: error });
  }
  const wasAnswered = [...race.firstStatuses.values()].some((statuses) => statuses.length > 0);
  return new Error(
    wasAnswered
      ? 'the server answers, but has no middleware that reports. Start it with "api-monkey run -- <command>", outside ' +
          'production, or put "api-monkey proxy" in front of it'
      : 'no request reached a server with the middleware. Each actor must call curl, and get an answer within --timeout',
  );
}

async function exploreWith(shell: Shell, actors: string[], flags: ExploreFlags, signal: AbortSignal): Promise<void> {
  const race = new ShellRace(shell, { ...flags, actors: actors.length === 1 ? [...actors, ...actors] : actors });
  let message = '';
  const found = await search(race, flags, signal).catch((error: Partial<ExploreError>) => {
    if (!error.report) throw race.mistake ?? mistakeOf(error, race);
    message = messageOf(error);
    return error.report;
  });
  if (race.mistake) throw race.mistake;
  const ownSpots = found.failures.length === 0 ? race.blindSpots : [];
  for (const spot of ownSpots) warn(`explore has a blind spot: ${spot}`);
  if (flags.setup === undefined && found.reason?.includes('did not repeat itself')) warn(NO_SETUP);
  const blindSpots = [...(found.blindSpots ?? []), ...ownSpots];
  const report = { ...found, ...(blindSpots.length > 0 && { blindSpots }) };

  const replayOf = (failure: Failure): string => `${ownName()} explore ${replayArguments(actors, flags, failure)}`;
  const [first] = report.failures;
  if (flags.json) console.log(jsonText(report, replayOf));
  else if (first) console.log(failureText(message, report.failures, replayOf));
  else console.log(passText(report, race.firstStatuses, isReplay(flags)));
  if (first) process.exitCode = FAILURE;
  else if (flags.strict && (!report.complete || blindSpots.length > 0)) process.exitCode = REJECTED;
}

export async function exploreCommand(actors: string[], flags: ExploreFlags): Promise<void> {
  const [shell, stop] = [new Shell(), new AbortController()];
  const dieOf = (signal: NodeJS.Signals): void => {
    shell.close();
    process.removeAllListeners(signal).kill(process.pid, signal);
  };
  // The first signal lets the held requests go and runs --teardown. A second does not wait for that.
  const onSignal = (signal: NodeJS.Signals): void => (stop.signal.aborted ? dieOf(signal) : stop.abort(signal));
  for (const signal of STOPPING) process.on(signal, onSignal);
  try {
    await exploreWith(shell, actors, flags, stop.signal);
  } finally {
    if (stop.signal.aborted) dieOf(stop.signal.reason as NodeJS.Signals);
    else shell.close();
  }
}

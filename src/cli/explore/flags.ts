// The command line of `api-monkey explore`: how it is read, and how a replay is written.
import { type Command, InvalidArgumentError } from 'commander';
import { aCount, aPort } from '../../support/checks';
import { anHttpUrl } from '../../support/hosts';
import { SECRET_VARIABLE } from '../../register/environment';
import { checked, whole } from '../flags';

const ARROW = ' => ';

export interface ExploreFlags {
  setup?: string;
  check?: string;
  teardown?: string;
  inject?: string[];
  maxFaults?: number;
  maxRuns?: number;
  maxTime?: number;
  together?: number;
  exhaustive?: boolean;
  independent?: boolean;
  strict?: boolean;
  all?: boolean;
  timeout?: number;
  settle?: number;
  report?: string;
  json?: boolean;
  order?: string[];
  fault?: Record<string, string>;
  conductorHost?: string;
  conductorPort?: number;
  conductorUrl?: string;
}

export function isReplay({ order, fault }: ExploreFlags): boolean {
  return order !== undefined || fault !== undefined;
}

function collect(value: string, values: string[] = []): string[] {
  return [...values, value];
}

function addFault(text: string, faults: Record<string, string> = {}): Record<string, string> {
  const at = text.lastIndexOf(ARROW);
  if (at < 0) throw new InvalidArgumentError(`It must be a step and a fault, such as 'A: PUT /job${ARROW}none/503'.`);
  return { ...faults, [text.slice(0, at)]: text.slice(at + ARROW.length) };
}

export function addExploreFlags(command: Command): Command {
  return command
    .argument('<actor...>', "shell commands whose curl calls get the run's headers; one alone races a copy of itself")
    .option('--setup <command>', 'runs before each run; what it prints is in $STATE')
    .option('--check <command>', 'judge by its exit code (default: compare with one-after-another runs)')
    .option('--teardown <command>', 'runs after each run')
    .option('--inject <directive>', 'a fault to try on each downstream call or query; may be repeated', collect)
    .option('--max-faults <count>', 'faults in one run (default: 1)', whole(aCount(0)))
    .option('--max-runs <count>', 'the budget of runs (default: 1000)', whole(aCount(1)))
    .option('--max-time <ms>', 'end the search as incomplete after this time', whole(aCount(1)))
    .option('--together <count>', 'runs in which nothing is held, after the search (default: 10)', whole(aCount(0)))
    .option('--exhaustive', 'run every order of queries too')
    .option('--independent', 'services of different names share no state')
    .option('--strict', 'exit with 3 if the search is incomplete or has a blind spot')
    .option('--all', 'go on after a failure')
    .option('--timeout <ms>', 'the time that each command may take (default: 4000)', whole(aCount(1)))
    .option('--settle <ms>', 'the silence after which a step counts as blocked (default: 100)', whole(aCount(1)))
    .option('--report <file>', 'write an HTML report')
    .option('--json', 'print the report as JSON')
    .option('--order <step>', 'replay one order, and do not search; repeated for each step', collect)
    .option('--fault <step => directive>', 'a fault of the replay; may be repeated', addFault)
    .option('--conductor-host <address>', 'the address that services report to (default: 127.0.0.1)')
    .option('--conductor-port <port>', 'its port (default: any free port)', whole(aPort))
    .option('--conductor-url <url>', 'the URL at which services reach it', (url) => checked(anHttpUrl, url))
    .addHelpText('after', `\nEnvironment:\n  ${SECRET_VARIABLE}  sent for the services that have a secret`)
    .addHelpText('after', '\nExit code: 0 no failure, 1 a mistake, 2 a failure, 3 rejected by --strict');
}

/** The word as a shell reads it back, with no control character that could move a terminal's cursor. */
export function quote(word: string): string {
  if (/^[\w@%+:,./-]+$/.test(word)) return word;
  const escape = (character: string): string => Buffer.from(character).toString('hex').replace(/../g, '\\x$&');
  return `'${word.replaceAll("'", "'\\''").replace(/[^\P{Cc}\n\t]/gu, (control) => `'$'${escape(control)}''`)}'`;
}

/** A curl command that is pasted with no quotes round it becomes one actor. */
export function joinPastedCurl(args: string[]): string[] {
  const at = args[0] === 'explore' ? args.indexOf('curl') : -1;
  return at < 0 ? args : [...args.slice(0, at), args.slice(at).map(quote).join(' ')];
}

/** The arguments that run the failure again. One that was found by chance has no order, so they search again. */
export function replayArguments(
  actors: string[],
  flags: ExploreFlags,
  { order, faults }: { order: string[]; faults: Record<string, string> },
): string {
  const kept: (keyof ExploreFlags)[] = ['setup', 'check', 'teardown', 'timeout', 'settle'];
  kept.push('conductorHost', 'conductorPort', 'conductorUrl');
  if (order.length === 0 && Object.keys(faults).length === 0) kept.push('together');
  const words = [
    ...kept.flatMap((name) => {
      const value = flags[name] as string | number | undefined;
      return value === undefined ? [] : [`--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`, `${value}`];
    }),
    ...order.flatMap((step) => ['--order', step]),
    ...Object.entries(faults).flatMap(([step, fault]) => ['--fault', step + ARROW + fault]),
    ...(actors.some((actor) => actor.startsWith('-')) ? ['--'] : []),
    ...actors,
  ];
  return words.map(quote).join(' ');
}

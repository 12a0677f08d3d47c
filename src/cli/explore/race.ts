// Shell commands as the actors, `setup`, `check` and `teardown` of a search.
import type { MonkeyHeaders } from '../../rules/types';
import { isRecord } from '../../support/checks';
import { isJson } from '../../support/text';
import type { Race } from '../../testing';
import { mistakeIn, resultOf } from './actor';
import { Curl } from './curl';
import { describeExit, type Shell } from './shell';

/** Linux takes no longer variable. */
const LONGEST_STATE = 130_000;
const BY_PATH =
  'an actor calls curl by its path, so only the last such answer is compared. Call it as curl, or use --check';
const ONLY_ERRORS =
  'every answer of the first run was an error, so the code in question may never have run. Check the URL, the ' +
  'credentials and --setup';

export interface Commands {
  actors: string[];
  setup?: string;
  check?: string;
  teardown?: string;
}

function actorName(index: number): string {
  return String.fromCharCode(65 + (index % 26)) + (index < 26 ? '' : Math.floor(index / 26));
}

export class ShellRace {
  /** Set if a command is wrong. The explorer would take an actor's error for a failure of the service. */
  mistake: Error | undefined;
  /** The statuses that each actor got in the first run. */
  readonly firstStatuses = new Map<string, number[]>();
  private readonly curl: Curl;
  private bypassesWrapper = false;
  private runs = 0;
  private state = '';

  constructor(
    private readonly shell: Shell,
    private readonly commands: Commands,
  ) {
    this.curl = new Curl(shell);
  }

  get options(): Race {
    const { actors, check } = this.commands;
    const entries = actors.map((command, index) => {
      const name = actorName(index);
      return [name, (headers: MonkeyHeaders) => this.act(name, command, headers)] as const;
    });
    return {
      setup: () => this.setUp(),
      actors: Object.fromEntries(entries),
      check: check === undefined ? undefined : () => this.check(check),
      teardown: () => this.tearDown(),
    };
  }

  /** What the explorer cannot know to be wrong with a pass. */
  get blindSpots(): string[] {
    const statuses = [...this.firstStatuses.values()].flat();
    return [
      ...(this.bypassesWrapper && this.commands.check === undefined ? [BY_PATH] : []),
      ...(statuses.length > 0 && statuses.every((status) => status >= 400) ? [ONLY_ERRORS] : []),
    ];
  }

  private stop(message: string): never {
    throw (this.mistake ??= new Error(message));
  }

  private async setUp(): Promise<unknown> {
    if (this.mistake) throw this.mistake;
    this.runs++;
    if (this.commands.setup === undefined) return undefined;
    const exit = await this.shell.run(this.commands.setup, {});
    if (exit.code !== 0) this.stop(`--setup ${describeExit(exit)}`);
    const state = exit.stdout.replace(/[\r\n]+$/, '');
    if (state.includes('\0') || Buffer.byteLength(state) > LONGEST_STATE) {
      this.stop('what --setup prints does not fit in $STATE: it is too long, or is not text');
    }
    this.state = state;
    // The explorer knows an id in a path by its place in the state.
    const parsed: unknown = isJson(state) && JSON.parse(state);
    return isRecord(parsed) || Array.isArray(parsed) ? parsed : state;
  }

  private async act(name: string, command: string, headers: MonkeyHeaders): Promise<unknown> {
    const isFirstRun = this.runs === 1;
    const exit = await this.curl.run(command, headers, { STATE: this.state, ACTOR: name });
    const mistake = mistakeIn(name, exit, isFirstRun);
    if (mistake) this.stop(mistake);
    const statuses = exit.calls.flatMap((call) => call.responses).map(({ status }) => status);
    if (isFirstRun) this.firstStatuses.set(name, statuses);
    this.bypassesWrapper ||= exit.bypassesWrapper;
    return resultOf(exit);
  }

  private async check(command: string): Promise<void> {
    const exit = await this.shell.run(command, { STATE: this.state });
    if (exit.code === 126 || exit.code === 127) this.stop(`--check ${describeExit(exit)}`);
    if (exit.code !== 0) throw new Error(`--check ${describeExit(exit)}`);
  }

  private async tearDown(): Promise<void> {
    // An actor of a run that has timed out must not reach into the next.
    this.shell.killAll();
    if (this.commands.teardown === undefined) return;
    const exit = await this.shell.run(this.commands.teardown, { STATE: this.state });
    if (exit.code !== 0) throw new Error(`--teardown ${describeExit(exit)}`);
  }
}

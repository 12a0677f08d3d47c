// Gives the curl calls of a shell command the run's headers, and keeps what they got.
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import type { MonkeyHeaders } from '../../rules/types';
import { complaintIn, type CurlResponse, responsesIn } from './curl-trace';
import { type Exit, findProgram, type Shell } from './shell';

export interface CurlCall {
  /** curl's exit code. */
  code: number;
  responses: CurlResponse[];
  /** Why there was no answer, in curl's words, which -s keeps off standard error. */
  complaint: string | undefined;
}

export interface ActorExit extends Exit {
  calls: CurlCall[];
  /** Some curl was called by its path. Of such calls, only the last is known. */
  bypassesWrapper: boolean;
}

/** Stands first on the PATH. Ours come after the user's options, since -q must be first and the last --trace wins. */
const WRAPPER = `#!/bin/sh
calls=$API_MONKEY_CALLS n=1 ended=
set -C
until true 2>/dev/null >"$calls/$n.trace"; do [ -e "$calls/$n.trace" ] || exit 2; n=$((n + 1)); done
for word do
  shift
  case $ended$word in
    --next | -:) set -- "$@" --config "$calls/headers" ;;
    --) set -- "$@" --config "$calls/headers" --trace "$calls/$n.trace"; ended=yes ;;
  esac
  set -- "$@" "$word"
done
[ "$ended" ] || set -- "$@" --config "$calls/headers" --trace "$calls/$n.trace"
CURL_HOME=$API_MONKEY_CURL_HOME "$API_MONKEY_CURL" "$@"
code=$?
echo $code 2>/dev/null >"$calls/$n.code"
exit $code
`;

function read(path: string): string {
  return existsSync(path) ? readFileSync(path, 'utf8') : '';
}

function usersConfig(): string {
  const { CURL_HOME, XDG_CONFIG_HOME } = process.env;
  const places = [CURL_HOME && join(CURL_HOME, '.curlrc'), XDG_CONFIG_HOME && join(XDG_CONFIG_HOME, 'curlrc')];
  return [...places, join(homedir(), '.curlrc')].map((path) => path && read(path)).find(Boolean) ?? '';
}

function callOf(code: string | number, trace: string): CurlCall {
  return { code: Number(code) || 0, responses: responsesIn(trace), complaint: complaintIn(trace) };
}

function callsIn(folder: string): CurlCall[] {
  const calls: CurlCall[] = [];
  for (let n = 1; existsSync(join(folder, `${n}.trace`)); n++) {
    const [code = '', trace = ''] = ['code', 'trace'].map((kind) => read(join(folder, `${n}.${kind}`)));
    calls.push(callOf(code, trace));
  }
  return calls;
}

export class Curl {
  private readonly env: NodeJS.ProcessEnv;
  private readonly config = usersConfig();

  constructor(private readonly shell: Shell) {
    const program = findProgram('curl');
    if (!program) throw new Error('curl is not on the PATH. Install it: the actors send their requests with it');
    const bin = join(shell.folder, 'bin');
    mkdirSync(bin);
    writeFileSync(join(bin, 'curl'), WRAPPER, { mode: 0o700 });
    const { PATH, CURL_HOME = '' } = process.env;
    this.env = { PATH: bin + delimiter + PATH, API_MONKEY_CURL: program, API_MONKEY_CURL_HOME: CURL_HOME };
  }

  async run(command: string, headers: MonkeyHeaders, env: NodeJS.ProcessEnv): Promise<ActorExit> {
    const folder = mkdtempSync(join(this.shell.folder, 'calls-'));
    // In a file, since arguments would show the secret to everyone who can list processes.
    const lines = Object.entries(headers).map(([name, value]) => `header = ${JSON.stringify(`${name}: ${value}`)}\n`);
    writeFileSync(join(folder, 'headers'), lines.join(''));
    // A curl that is called by its full path passes the wrapper by, but reads this.
    const direct = join(folder, 'direct.trace');
    const config = `${this.config}\n${lines.join('')}trace = ${JSON.stringify(direct)}\n`;
    writeFileSync(join(folder, '.curlrc'), config);
    const exit = await this.shell.run(
      command,
      { ...env, ...this.env, API_MONKEY_CALLS: folder, CURL_HOME: folder },
      true,
    );
    const calls = callsIn(folder);
    const bypassesWrapper = existsSync(direct);
    if (bypassesWrapper) calls.push(callOf(exit.code, read(direct)));
    rmSync(folder, { recursive: true, force: true });
    return { ...exit, calls, bypassesWrapper };
  }
}

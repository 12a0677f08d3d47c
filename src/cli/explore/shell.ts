// Runs the user's shell commands. Each is handed to the shell whole: nothing is ever pasted into one.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, closeSync, constants, mkdtempSync, openSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { shorten } from '../../support/text';
import { signalGroup } from '../process-group';

export interface Exit {
  /** The exit code, or the signal that ended it. */
  code: number | NodeJS.Signals;
  stdout: string;
  stderr: string;
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export function findProgram(name: string): string | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter);
  return folders.map((folder) => resolve(folder, name)).find(isProgram);
}

/** Such as `exited with 1: no such table`. */
export function describeExit({ code, stdout, stderr }: Exit): string {
  const said = (stderr.trim() || stdout.trim())
    .split(/\s*[\r\n]\s*/)
    .slice(-3)
    .join(' ');
  return `${typeof code === 'number' ? 'exited with' : 'was ended by'} ${code}${said && `: ${shorten(said, 400)}`}`;
}

export class Shell {
  /** For the files of the commands. Only this user can read it. */
  readonly folder = mkdtempSync(join(tmpdir(), 'api-monkey-'));
  // "Copy as cURL" writes $'…', which a plain sh may not know.
  private readonly program = findProgram('bash') ?? '/bin/sh';
  private readonly running = new Set<ChildProcess>();
  private count = 0;

  /** `awaitsChildren`: also waits for what the command has put in the background. */
  async run(command: string, env: NodeJS.ProcessEnv, awaitsChildren = false): Promise<Exit> {
    // Files, not pipes: a server that a command starts may go on writing after we are gone.
    const paths = ['out', 'err'].map((kind) => join(this.folder, `${this.count++}.${kind}`));
    const files = paths.map((path) => openSync(path, 'w'));
    const child = spawn(this.program, ['-c', '--', command], {
      env: { ...process.env, ...env },
      stdio: ['ignore', ...files, awaitsChildren ? 'pipe' : 'ignore'],
      detached: true,
    });
    files.forEach((file) => closeSync(file));
    this.running.add(child);
    const [code, signal] = (await once(child, 'close')) as [number | null, NodeJS.Signals];
    this.running.delete(child);
    const [stdout = '', stderr = ''] = paths.map((path) => readFileSync(path, 'utf8'));
    paths.forEach((path) => rmSync(path));
    return { code: code ?? signal, stdout, stderr };
  }

  killAll(): void {
    for (const child of this.running) signalGroup(child, 'SIGKILL');
  }

  close(): void {
    this.killAll();
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterTest } from './cleanup';
import { until } from './waiting';

export const ROOT = join(__dirname, '../..');

/** Runs a command to its end. It never rejects. */
export function exec(command, args, options = {}): Promise<{ code; stdout: string; stderr: string }> {
  return new Promise((resolve) => {
    execFile(command, args, { cwd: ROOT, env: process.env, encoding: 'utf8', ...options }, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}

/** Runs a script under plain Node, where the package's name leads to its build. */
export function node(script, { esm = false, env = {} } = {}) {
  const args = [...(esm ? ['--input-type=module'] : []), '-e', script];
  return exec(process.execPath, args, { env: { ...process.env, ...env } });
}

/** Starts a process, and waits until its output matches `ready`. */
export async function launch(command, args, ready, options = {}) {
  const child = spawn(command, args, { cwd: ROOT, env: process.env, ...options });
  const exited = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  await until(() => ready.test(output) || child.exitCode !== null);
  if (!ready.test(output)) throw new Error(`${command} did not start:\n${output}`);
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => (child.kill(signal), exited);
  return { child, exited, stop, match: ready.exec(output)[0], output: () => output };
}

/** As `launch`, for one test. By default, `match` is the first URL that the process prints. */
export async function start(command, args, ready = /http:\/\/[\d.]+:\d+/, options = {}) {
  const running = await launch(command, args, ready, options);
  afterTest(() => running.stop());
  return running;
}

export function tempDir() {
  const path = mkdtempSync(join(tmpdir(), 'api-monkey-'));
  afterTest(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

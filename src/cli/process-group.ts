// A child with a process group of its own, so that whatever it starts can be ended with it.
import { type ChildProcess, spawn } from 'node:child_process';
import { now, pause } from '../support/clock';

export const HAS_GROUPS = process.platform !== 'win32';
const POLL = 10;

/** False if nothing is left of the group. Signal 0 only asks. */
export function signalGroup(child: ChildProcess, signal: NodeJS.Signals | 0): boolean {
  try {
    return HAS_GROUPS ? child.pid !== undefined && process.kill(-child.pid, signal) : child.kill(signal);
  } catch {
    return false;
  }
}

/** Resolves when the group is gone, or after `ms`. */
export async function groupEnds(child: ChildProcess, ms: number): Promise<void> {
  const due = now() + ms;
  while (signalGroup(child, 0) && now() < due) await pause(POLL);
}

/** Has the group killed even if this process gets SIGKILL, which closes the pipe. Returns the way to call that off. */
export function killGroupWithUs(child: ChildProcess): () => void {
  if (!HAS_GROUPS) return () => undefined;
  const watcher = spawn('/bin/sh', ['-c', 'read _ || kill -s KILL -- "-$0"', `${child.pid}`], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  // An image with no shell has to do without.
  watcher.on('error', () => undefined).stdin.on('error', () => undefined);
  return () => void watcher.stdin.end('\n');
}

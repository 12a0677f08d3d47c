import { join } from 'node:path';
import { exec, ROOT } from './processes';
import { PATIENCE } from './waiting';

export const COMMAND = join(ROOT, 'dist/cli/index.js');

/** Runs `api-monkey explore` with time enough for a slow machine. An object among the arguments has variables. */
export function exploreCommand(...args) {
  const env = { ...process.env, ...args.find((arg) => typeof arg === 'object') };
  const words = args.filter((arg) => typeof arg === 'string');
  return exec(process.execPath, [COMMAND, 'explore', '--timeout', `${PATIENCE}`, '--settle', '1000', ...words], {
    env,
  });
}

/** Runs the command that an output ends with, as a shell reads it when it is pasted. */
export function runPrinted(output) {
  const [, rest] = /(?:^|\n {2})(?:npx )?api-monkey (explore [^]*)/.exec(output);
  return exec('bash', ['-c', `"$0" "$1" ${rest}`, process.execPath, COMMAND]);
}

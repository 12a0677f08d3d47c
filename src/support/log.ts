import { debuglog } from 'node:util';
import { messageOf, printable } from './text';

const NAME = 'api-monkey';

function debugNames(): boolean {
  const names = (process.env.DEBUG ?? '').split(/[\s,]+/);
  const isOurs = (name: string): boolean => name === NAME || (name.endsWith('*') && NAME.startsWith(name.slice(0, -1)));
  return names.some(isOurs) && !names.some((name) => name.startsWith('-') && isOurs(name.slice(1)));
}

export type Debug = (line: string) => void;

/** A logger if `DEBUG` or `NODE_DEBUG` names us. Called as `debug?.(…)`, it costs nothing when off. */
export function createDebug(): Debug | undefined {
  if (!debugNames() && !debuglog(NAME).enabled) return undefined;
  return (line) => process.stderr.write(`${NAME} ${printable(line)}\n`);
}

export function warn(message: string): void {
  console.warn(`express-api-monkey: ${message}`);
}

/** Runs a user's listener. One that throws or rejects costs a warning, never the request or the process. */
export function callSafely(name: string, listener: () => unknown): void {
  new Promise((resolve) => resolve(listener())).catch((error) => warn(`${name} threw: ${messageOf(error)}`));
}

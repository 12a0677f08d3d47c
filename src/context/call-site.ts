// Where in the user's code something was called.
import { dirname, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const DEPTH = 60;
const FRAME = /^\s*at (?:async )?(?:.*? \()?(.+?):(\d+):\d+\)?$/;
const OWN_FOLDER = dirname(__dirname) + sep;

export interface Frame {
  file: string;
  line: number;
}

/** Cheap, since V8 writes a stack out only when it is read. */
export function captureStack(depth: number): Error {
  const limit = Error.stackTraceLimit;
  // Reflect, since the limit is read-only under --frozen-intrinsics.
  Reflect.set(Error, 'stackTraceLimit', depth);
  const captured = new Error();
  Reflect.set(Error, 'stackTraceLimit', limit);
  return captured;
}

/** Innermost first, without our own. Source maps apply as they do to errors. */
export function framesOf({ stack }: Error): Frame[] {
  return String(stack)
    .split('\n')
    .flatMap((text) => {
      const [, place, line] = FRAME.exec(text) ?? [];
      if (place === undefined || !/^(node:|file:|\/|[a-z]:\\|\[(eval|stdin))/i.test(place)) return [];
      const file = place.startsWith('file:///') ? fileURLToPath(place) : place;
      return file.startsWith(OWN_FOLDER) ? [] : [{ file, line: Number(line) }];
    });
}

export function isNodes({ file }: Frame): boolean {
  return file.startsWith('node:');
}

export function isUsers(frame: Frame): boolean {
  return !isNodes(frame) && !/[\\/]node_modules[\\/]/.test(frame.file);
}

/** The frames of the current stack, without Node's and ours. */
export function callers(depth = DEPTH): Frame[] {
  return framesOf(captureStack(depth)).filter((frame) => !isNodes(frame));
}

/** `file:line`, below the working directory where it can be. */
export function describeFrame({ file, line }: Frame): string {
  const base = process.cwd() + sep;
  return `${file.startsWith(base) ? file.slice(base.length) : file}:${line}`;
}

/** The innermost line of the user's own code. Call it before anything is awaited. */
export function callSite(): string | undefined {
  const frame = callers().find(isUsers);
  return frame && describeFrame(frame);
}

// Where in the user's code something was called.
import { dirname, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BoundedMap } from '../support/bounded-map';

const DEPTH = 60;
const FRAME = /^\s*at (?:async )?(?:.*? \()?(.+?):(\d+):\d+\)?$/;
const IN_LIBRARY = /[\\/]node_modules[\\/]/;
const OWN_FOLDER = dirname(__dirname) + sep;

export interface Frame {
  file: string;
  line: number;
}

/** Under Jest, mapping a stack to its sources takes longer than a query does. */
const known = new BoundedMap<string, Frame[]>(500);

/** Cheap, since V8 writes a stack out only when it is read. */
export function captureStack(depth: number): Error {
  const limit = Error.stackTraceLimit;
  // Reflect, since the limit is read-only under --frozen-intrinsics.
  Reflect.set(Error, 'stackTraceLimit', depth);
  const captured = new Error();
  Reflect.set(Error, 'stackTraceLimit', limit);
  return captured;
}

/** The places that really run, one for each frame of an error whose stack nobody has read. */
function sitesOf(error: Error): NodeJS.CallSite[] {
  const prepare: unknown = Reflect.get(Error, 'prepareStackTrace');
  Reflect.set(Error, 'prepareStackTrace', (_: Error, sites: NodeJS.CallSite[]) => sites);
  const sites: unknown = error.stack;
  Reflect.set(Error, 'prepareStackTrace', prepare);
  return Array.isArray(sites) ? (sites as NodeJS.CallSite[]) : [];
}

/** Innermost first, without our own. Source maps apply as they do to errors, but not to the libraries in `files`. */
export function framesOf({ stack }: Error, files: (string | null | undefined)[] = []): Frame[] {
  return String(stack)
    .split('\n')
    .flatMap((text, index) => {
      const [, mapped, line] = FRAME.exec(text) ?? [];
      const real = files[index - 1];
      const place = mapped && real && IN_LIBRARY.test(real) ? real : mapped;
      if (place === undefined || !/^(node:|file:|\/|[a-z]:\\|\[(eval|stdin))/i.test(place)) return [];
      const file = place.startsWith('file:///') ? fileURLToPath(place) : place;
      return file.startsWith(OWN_FOLDER) ? [] : [{ file, line: Number(line) }];
    });
}

export function isNodes({ file }: Frame): boolean {
  return file.startsWith('node:');
}

export function isUsers(frame: Frame): boolean {
  return !isNodes(frame) && !IN_LIBRARY.test(frame.file);
}

/** The frames of the current stack, without Node's and ours. */
export function callers(depth = DEPTH): Frame[] {
  const sites = sitesOf(captureStack(depth));
  const files = sites.map((site) => site.getFileName());
  const key = sites.map((site, index) => `${files[index]}:${site.getLineNumber()}:${site.getColumnNumber()}`).join();
  // A library's source map may lead out of node_modules, as TypeORM's does.
  const frames = known.get(key) ?? framesOf(captureStack(depth), files).filter((frame) => !isNodes(frame));
  if (key) known.set(key, frames);
  return frames;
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

/**
 * The line of the user's own code that awaits a thenable. Its `then` is called with no stack at all, but V8 finds the
 * line from a promise that leads to `resume`, the function that `then` was given. This one never gets there.
 */
export function awaitSite(resume: () => unknown): Promise<string | undefined> {
  return new Promise((found) => {
    const look = async (): Promise<never> => {
      await Promise.resolve();
      found(callSite());
      return new Promise<never>(() => undefined);
    };
    void look().then(resume);
  });
}

// Tells of each CommonJS file of the process: those that have run, and those that run later.
import Module, { createRequire } from 'node:module';
import { join } from 'node:path';
import vm from 'node:vm';
import { isRecord } from '../../support/checks';
import { processWide } from '../../support/process-wide';
import { type Method, wrap } from '../wrap';

export type FileListener = (file: string, exports: () => unknown) => void;

interface Watcher {
  listener: FileListener;
  /** Jest gives each test file a realm of its own, and the next one has not asked for hooks. */
  realm: unknown;
}

/** Not the `require` in scope, which a bundler replaces. Under Jest it leads to Jest's registry. */
export const load = createRequire(join(process.cwd(), 'index.js'));

const JEST_29_WRAPPER = 'Object.<anonymous>';

function watchNode(watcher: Watcher): void {
  wrap<NodeJS.Module>(
    Module.prototype,
    'load',
    (original) =>
      function (...args) {
        const result = original.apply(this, args);
        watcher.listener(this.filename, () => this.exports);
        return result;
      },
  );
}

/** Jest has no hook on its registry. It turns each file into a function, whose first argument is the module. */
function watchJest(watcher: Watcher): void {
  function watched(body: unknown, context: unknown): unknown {
    if (!context || vm.runInContext('globalThis', context) !== watcher.realm) return body;
    return function (this: unknown, ...args: unknown[]): unknown {
      const result = (body as Method).apply(this, args);
      const module = args[0] as Partial<NodeJS.Module> | undefined;
      if (typeof module?.filename === 'string') watcher.listener(module.filename, () => module.exports);
      return result;
    };
  }
  wrap(vm, 'compileFunction', (original) => (...args) => {
    const [, parameters, options] = args as Parameters<typeof vm.compileFunction>;
    const body = original.apply(vm, args);
    return parameters?.[0] === 'module' ? watched(body, options?.parsingContext) : body;
  });
  wrap(
    vm.Script.prototype,
    'runInContext',
    (original) =>
      function (...args) {
        const result = original.apply(this, args);
        if (!isRecord(result) || !Object.hasOwn(result, JEST_29_WRAPPER)) return result;
        return { [JEST_29_WRAPPER]: watched(result[JEST_29_WRAPPER], args[0]) };
      },
  );
}

export function watchLoadedFiles(listener: FileListener): void {
  const latest = { listener, realm: globalThis };
  const watcher = Object.assign(
    processWide<Watcher>('file-watcher', () => latest),
    latest,
  );
  if (load.cache === Reflect.get(Module, '_cache')) watchNode(watcher);
  else watchJest(watcher);
  listLoadedFiles(listener);
}

export function listLoadedFiles(listener: FileListener): void {
  for (const file of Object.keys(load.cache)) {
    // An `import` puts a file there before it runs.
    if (load.cache[file]?.loaded) listener(file, () => load.cache[file]?.exports);
  }
}

// Tells of each CommonJS file of the process: those that have run, and those that run later.
import Module, { createRequire } from 'node:module';
import { join } from 'node:path';
import { processWide } from '../../support/process-wide';
import { wrap } from '../wrap';

export type FileListener = (file: string, exports: () => unknown) => void;

/** Not the `require` in scope, which a bundler replaces. Under Jest it leads to Jest's registry. */
export const load = createRequire(join(process.cwd(), 'index.js'));

export function watchLoadedFiles(listener: FileListener): void {
  const current = processWide('file-listener', () => ({ listener }));
  current.listener = listener;
  wrap<NodeJS.Module>(
    Module.prototype,
    'load',
    (original) =>
      function (...args) {
        const result = original.apply(this, args);
        current.listener(this.filename, () => this.exports);
        return result;
      },
  );
  for (const file of Object.keys(load.cache)) listener(file, () => load.cache[file]?.exports);
}

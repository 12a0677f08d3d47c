// The `stores` option: makes the queries of every known driver into steps.
import { now } from '../support/clock';
import { DRIVERS } from './drivers';
import { hookEsmCopies, hookFile } from './find/copies';
import { listLoadedFiles, watchLoadedFiles } from './find/loaded-files';

const LOOK_EVERY = 1000;

let isWatching = false;
let lastLook = -Infinity;

/** `listed` are clients or modules that cannot be found by their files. */
export function hookStores(listed: readonly object[]): void {
  listed.forEach((value, index) => {
    if (DRIVERS.some((driver) => driver.hookListed(value))) return;
    const names = DRIVERS.flatMap(({ name, partOf }) => (partOf ? [] : [name])).join(', ');
    throw new TypeError(`stores[${index}] is no client or module of ${names}. For anything else, use withSteps()`);
  });
  if (isWatching) return;
  isWatching = true;
  watchLoadedFiles(hookFile);
  hookEsmCopies();
}

/** For a request with monkey headers. A file whose source comes from a loader hook, as with Yarn's, runs unannounced. */
export function lookForDrivers(): void {
  if (now() - lastLook < LOOK_EVERY) return;
  lastLook = now();
  listLoadedFiles(hookFile);
}

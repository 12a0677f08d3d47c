// The `stores` option: makes the queries of every known driver into steps.
import { DRIVERS } from './drivers';
import { hookEsmCopies, hookFile } from './find/copies';
import { watchLoadedFiles } from './find/loaded-files';

let isWatching = false;

/** `listed` are clients or modules that cannot be found by their files. */
export function hookStores(listed: readonly object[]): void {
  listed.forEach((value, index) => {
    if (DRIVERS.some((driver) => driver.hookListed(value))) return;
    const names = DRIVERS.map(({ name }) => name).join(', ');
    throw new TypeError(`stores[${index}] is no client or module of ${names}. For anything else, use withSteps()`);
  });
  if (isWatching) return;
  isWatching = true;
  watchLoadedFiles(hookFile);
  hookEsmCopies();
}

import { processWide } from '../support/process-wide';

/** The folders of the drivers that are hooked. What their code writes to a socket is no blind spot. */
export function driverFolders(): Set<string> {
  return processWide('driver-folders', () => new Set<string>());
}

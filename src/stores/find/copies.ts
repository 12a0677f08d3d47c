// Tells which driver a file belongs to, and hooks it if the version is known.
import { existsSync, readFileSync } from 'node:fs';
import { join, normalize, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { driverFolders } from '../../context/driver-folders';
import { warn } from '../../support/log';
import { processWide } from '../../support/process-wide';
import { messageOf } from '../../support/text';
import type { Driver, DriverCopy, FileHook } from '../driver';
import { DRIVERS } from '../drivers';
import { installedPackages } from './installed';
import { load } from './loaded-files';

interface Manifest {
  name?: string;
  version?: string;
}

const manifests = new Map<string, Manifest>();

// A test runner may turn an ES module into CommonJS.
const WANTED = DRIVERS.flatMap((driver) =>
  Object.entries({ ...driver.files, ...driver.esmFiles }).map(([path, hook]) => ({
    driver,
    hook,
    ending: sep + normalize(path),
    usualFolder: sep + join('node_modules', driver.name) + sep,
  })),
);

function readManifest(folder: string): Manifest {
  try {
    return { ...(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Manifest) };
  } catch {
    return {};
  }
}

function warnOnce(message: string, subject = message): void {
  const given = processWide('driver-warnings', () => new Set<string>());
  if (!given.has(subject)) warn(message);
  given.add(subject);
}

function knownCopy(driver: Driver, folder: string): DriverCopy | undefined {
  const manifest = manifests.get(folder) ?? readManifest(folder);
  manifests.set(folder, manifest);
  if (manifest.name !== driver.name) return undefined;
  const major = parseInt(String(manifest.version));
  if (driver.versions.includes(major)) return { folder, major, load: (file): unknown => load(join(folder, file)) };
  const known = driver.versions.join(', ');
  warnOnce(
    `${driver.name} ${manifest.version} is left alone, so its queries are no steps. Known versions: ${known}.`,
    `${driver.partOf ?? driver.name} ${major}`,
  );
  return undefined;
}

function apply(hook: FileHook, exports: unknown, copy: DriverCopy): void {
  try {
    hook(exports as never, copy);
    driverFolders().add(copy.folder);
  } catch (error) {
    warnOnce(`could not hook the driver in ${copy.folder}, so its queries may be no steps: ${messageOf(error)}`);
  }
}

export function hookFile(file: string, exports: () => unknown): void {
  for (const { driver, hook, ending, usualFolder } of WANTED) {
    if (file.endsWith(ending)) {
      const copy = knownCopy(driver, file.slice(0, -ending.length));
      if (copy) apply(hook, exports(), copy);
    } else if (file.includes(usualFolder)) {
      // Only for the warning: a version that we do not know may have none of the files that we do.
      knownCopy(driver, file.slice(0, file.lastIndexOf(usualFolder) + usualFolder.length - 1));
    }
  }
}

function loadEsm(file: string, use: (exports: unknown) => void): void {
  try {
    use(load(file));
  } catch {
    // Where neither works, as in Jest without ES modules, the app cannot load the file either.
    import(pathToFileURL(file).href).then(use, () => {});
  }
}

export function hookEsmCopies(): void {
  const folders = installedPackages();
  for (const driver of DRIVERS) {
    for (const [path, hook] of Object.entries(driver.esmFiles ?? {})) {
      for (const folder of folders) {
        const copy = existsSync(join(folder, path)) && knownCopy(driver, folder);
        if (copy) loadEsm(join(folder, path), (exports) => apply(hook, exports, copy));
      }
    }
  }
}

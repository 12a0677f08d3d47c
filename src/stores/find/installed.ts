// The packages on disk that the app can reach: nested, aliased, linked and pnpm's too.
import { readdirSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { callers } from '../../context/call-site';

function list(folder: string): string[] {
  try {
    return readdirSync(folder).map((name) => join(folder, name));
  } catch {
    return [];
  }
}

function realPath(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch {
    return undefined;
  }
}

function withParents(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...withParents(dirname(folder))];
}

function packagesBelow(folder: string): string[] {
  return list(join(folder, 'node_modules')).flatMap((entry) => {
    if (/[\\/](@[^\\/]+|\.pnpm|\.store)$/.test(entry)) return list(entry);
    return /[\\/]\.[^\\/]*$/.test(entry) ? [] : [entry];
  });
}

export function installedPackages(): Set<string> {
  const files = [...process.argv.slice(1, 2), ...callers().map(({ file }) => file)];
  const starts = [process.cwd(), ...files.map((file) => dirname(realPath(file) ?? file))];
  const folders = new Set(starts.flatMap(withParents));
  // A set's loop also visits what is added on the way.
  for (const folder of folders) {
    for (const entry of packagesBelow(folder)) folders.add(realPath(entry) ?? folder);
  }
  return folders;
}

import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { exec } from './processes';

/** Runs a command that must succeed. Returns what it printed. */
export async function must(command, args, cwd?) {
  const { code, stdout, stderr } = await exec(command, args, cwd && { cwd });
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

export async function install(folder, ...packages) {
  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  await must('npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', ...packages], folder);
}

/** Packs the build, and installs the tarball in a new folder outside the checkout. The caller removes the folder. */
export async function installPacked(...others) {
  const folder = mkdtempSync(join(tmpdir(), 'api-monkey-user-'));
  const packed = await must('npm', ['pack', '--ignore-scripts', '--silent', '--pack-destination', folder]);
  const tarball = join(folder, packed.trim());
  await install(folder, tarball, ...others);
  return { folder, tarball };
}

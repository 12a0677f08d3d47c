import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { exec, ROOT, start, tempDir } from '../helpers/processes';
import { until } from '../helpers/waiting';

const RUN = [join(ROOT, 'dist/cli/index.js'), 'run'];
const NODE = process.execPath;
const SERVER = `const server = require('node:http').createServer((req, res) => res.end(String(process.pid)));
  server.listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`;

const pidAt = async (url) => Number(await (await fetch(url)).text());
function isAlive(pid) {
  try {
    process.kill(pid, 0);
    // A container may have no process that collects the dead.
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

test('passes on the arguments, the standard streams, NODE_OPTIONS and the exit code', async () => {
  const script = `process.stdin.pipe(process.stdout);
    console.error(process.title, process.argv.slice(1)); process.exitCode = 7;`;
  const env = { ...process.env, NODE_OPTIONS: '--title=mine' };
  const child = spawn(NODE, [...RUN, NODE, '-e', script, '--', '--version', '$a b'], { env });
  child.stdin.end('in');
  const all = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'exit')]);
  expect(all).toEqual(['in', "mine [ '--version', '$a b' ]\n", [7, null]]);
});

test('a server that npm starts takes rules under its name, and ends with the command', async () => {
  const cwd = tempDir();
  writeFileSync(join(cwd, 'server.js'), SERVER);
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ scripts: { start: 'node server.js; true' } }));
  const env = { ...process.env, npm_config_update_notifier: 'false' };
  const running = await start(NODE, [...RUN, '--service', 'shop', '--', 'npm', 'start'], undefined, { cwd, env });
  const status = async (rule) => (await fetch(running.match, { headers: { monkey: rule } })).status;
  expect([await status('none/503;service=shop'), await status('none/503;service=other')]).toEqual([503, 200]);
  const pid = await pidAt(running.match);
  await running.stop();
  expect(isAlive(pid)).toBe(false);
});

test.each(['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR2'] as const)('passes on %s', async (signal) => {
  const script = `process.on('${signal}', () => process.exit(9)); ${SERVER}`;
  const running = await start(NODE, [...RUN, '--', NODE, '-e', script]);
  expect(await running.stop(signal)).toEqual([9, null]);
});

test.each(['SIGTERM', 'SIGKILL'] as const)('dies of %s, and leaves nothing', async (signal) => {
  const running = await start(NODE, [...RUN, '--', 'sh', '-c', '"$0" -e "$1" & wait', NODE, SERVER]);
  const pid = await pidAt(running.match);
  expect(await running.stop(signal)).toEqual([null, signal]);
  await until(() => !isAlive(pid));
});

test.each([
  [['no-such-program'], {}, "cannot run 'no-such-program': there is no such command"],
  [['true'], { API_MONKEY_FORWARD: 'a/b' }, 'API_MONKEY_FORWARD must be true, false or hosts'],
  [[], {}, "missing required argument 'command'"],
])('%j with %j gets one line', async (args, env, message) => {
  const { code, stderr } = await exec(NODE, [...RUN, ...args], { env: { ...process.env, ...env } });
  expect([code, stderr.trim().split('\n')]).toEqual([1, [expect.stringContaining(message)]]);
});

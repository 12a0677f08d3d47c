import { setEnv } from '../helpers/cleanup';
import { send } from '../helpers/clients';
import { exec, start } from '../helpers/processes';
import { freePort } from '../helpers/servers';
import { until } from '../helpers/waiting';

const originsIn = (output) => output.match(/(?<=^(?:event|job|aggregator) +)http:\S+$/gm);
const isDown = async (url) => (await send(url)).error !== undefined;

// A developer's own databases are left alone.
beforeEach(() => ['DATABASE_URL', 'REDIS_URL'].forEach((name) => setEnv(name, '')));

test('the demo shows the lost update and the repair, and leaves no process', async () => {
  // The services share the demo's output, so `exec` resolves only when all of them have ended.
  const { code, stdout, stderr } = await exec(process.execPath, ['build/demo-services/demo.js']);
  expect([code, stderr]).toEqual([0, '']);
  expect(stdout).toMatch(/A writes the event\n.*B writes the event\n.*B writes the job\n.*A writes the job\n/);
  expect(stdout).toMatch(/=> lost update[^]*dropped[^]*=> consistent/);
  expect(stdout).toMatch(/explore found 1 failure[^]*check failed[^]*=> no race in 20 runs, which is every order/);
  expect(stdout).toMatch(/sql UPDATE shows[^]*=> no race in \d+ runs, which is every order\n$/);
  expect(stdout).toContain('the last seat was sold 2 times');
  expect(originsIn(stdout)).toHaveLength(3);
});

test.each([
  ['DATABASE_URL', 'postgres'],
  ['REDIS_URL', 'redis'],
])('a %s that leads nowhere ends the demo with one line, which has no password', async (name, scheme) => {
  setEnv(name, `${scheme}://demo:sesame@127.0.0.1:${await freePort()}`);
  const { code, stderr } = await exec(process.execPath, ['build/demo-services/demo.js']);
  expect([code, stderr]).toEqual([1, expect.stringMatching(`^[^\n]* ${name} is set, but .*ECONNREFUSED.*\n$`)]);
  expect(stderr).not.toContain('sesame');
});

test('demo:serve prints curl lines for requests that work, and stops on Ctrl-C', async () => {
  const demo = await start(process.execPath, ['build/demo-services/serve.js'], /Ctrl-C/);
  const answers = [];
  // The lines are read, not run, so that the tests need nothing but Node.
  for (const [, url, body, flag] of demo.output().matchAll(/curl -X PUT (\S+) .* -d '(.*?)'(?: -H '(.*)')?/g)) {
    const headers = { 'content-type': 'application/json', ...Object.fromEntries(flag ? [flag.split(': ')] : []) };
    answers.push((await send(url, headers, { method: 'PUT', body })).status);
  }
  expect(answers).toEqual([200, 200, 502, 502]);
  expect(await demo.stop('SIGINT')).toEqual([0, null]);
});

test('the services end even if the demo is killed', async () => {
  const demo = await start(process.execPath, ['build/demo-services/serve.js'], /Ctrl-C/);
  const origins = originsIn(demo.output());
  expect(await Promise.all(origins.map(isDown))).toEqual([false, false, false]);
  await demo.stop('SIGKILL');
  for (const url of origins) await until(() => isDown(url));
});

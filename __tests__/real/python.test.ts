// A Python service behind the command, as a user has it: from the packed package.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { scenario } from 'express-api-monkey/testing';
import { call } from '../helpers/chains';
import { installPacked } from '../helpers/install';
import { start } from '../helpers/processes';
import { PATIENCE, until } from '../helpers/waiting';
import { program } from './servers';

let folder;
beforeAll(async () => ({ folder } = await installPacked()), 600_000);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

async function notes() {
  const python = await start(program('python3', 'python3'), [join(__dirname, 'services/notes.py')]);
  const args = ['proxy', '--target', python.match, '--service', 'notes'];
  const proxy = await start(join(folder, 'node_modules/.bin/api-monkey'), args, undefined, { cwd: folder });
  const put = (word) => (headers) => call(`${proxy.match}/notes/${word}`, headers, 'PUT');
  const stored = async () => JSON.parse((await call(`${python.match}/notes`)).text);
  return { proxy, put, stored };
}

test.each(['AB', 'BA'])('a scenario puts two calls in the order %s', async (names) => {
  const { put, stored } = await notes();
  const order = [...names].map((name) => `${name}: PUT /notes/:word @notes`);
  await scenario({ timeout: PATIENCE, actors: { A: put('A'), B: put('B') }, order });
  expect(await stored()).toEqual([...names]);
});

test('with after, Python has written and the caller gets the fault', async () => {
  const { proxy, put, stored } = await notes();
  const { status } = await put('kept')({ 'x-monkey': 'PUT /notes/:word none/503;after' });
  expect([status, await stored()]).toEqual([503, ['kept']]);
  await until(() => proxy.output().includes('PUT /notes/kept'));
  expect(proxy.output()).toMatch(/^Listening on .*\nPUT \/notes\/kept 503 \d+ ms \[fault none\/503;after\]\n$/);
});

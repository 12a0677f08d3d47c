// `register`, `run` and `explore` from the packed package, on a service that does not import it.
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { installPacked } from '../helpers/install';
import { exec, ROOT, start } from '../helpers/processes';
import { PATIENCE } from '../helpers/waiting';

const SERVER = `const taken = new Set();
  const server = require('node:http').createServer(async (req, res) => {
    const [, kind, id] = req.url.split('/');
    if (kind === 'reset') taken.clear();
    if (kind === 'reset' || kind === 'audit') return res.end();
    if (taken.has(id)) return res.writeHead(409).end();
    await fetch('http://' + req.headers.host + '/audit');
    taken.add(id);
    res.end();
  });
  server.listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`;

const PAGE = readFileSync(join(ROOT, 'docs/command.md'), 'utf8');
const shown = (name) => PAGE.match(new RegExp(`^npx api-monkey ${name} .*`, 'gm'));

let cwd;
beforeAll(async () => {
  const { folder } = await installPacked();
  // NODE_OPTIONS has to quote the path.
  renameSync(folder, (cwd = `${folder} with a space`));
  writeFileSync(join(cwd, 'server.js'), SERVER);
}, 600_000);
afterAll(() => rmSync(cwd, { recursive: true, force: true }));

test.each(['--import', '--require'])('register works with %s', async (flag) => {
  const { match: url } = await start('node', [flag, 'express-api-monkey/register', 'server.js'], undefined, { cwd });
  expect((await fetch(url, { headers: { monkey: 'none/503' } })).status).toBe(503);
});

test('register works in one Jest test file after another, each with an app of its own', async () => {
  const file = (secret) => `require('express-api-monkey/register');
    const monkey = require('express-api-monkey')({ secret: '${secret}' });
    test('takes rules', async () => {
      const server = require('node:http').createServer((req, res) => res.end(typeof monkey));
      await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
      const headers = { monkey: 'none/503', 'x-monkey-secret': '${secret}', connection: 'close' };
      const { status } = await fetch('http://127.0.0.1:' + server.address().port, { headers });
      server.close();
      expect(status).toBe(503);
    });`;
  for (const name of ['a', 'b']) writeFileSync(join(cwd, `${name}.test.js`), file(name));
  const { code, stderr } = await exec(join(ROOT, 'node_modules/.bin/jest'), ['-i', `--testTimeout=${PATIENCE}`], {
    cwd,
  });
  expect([code, stderr]).toEqual([0, expect.stringContaining('2 passed, 2 total')]);
});

test.each(shown('explore'))(
  '%s finds a race in what run has started, and the replay works as printed',
  async (line) => {
    const manifest = JSON.parse(readFileSync(join(cwd, 'package.json'), 'utf8'));
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ ...manifest, scripts: { start: 'node server.js' } }));
    // Whether a signal gets through npx depends on the system's shell.
    const run = shown('run')[0].replace('npx ', 'exec node_modules/.bin/');
    const { match: url } = await start('sh', ['-c', run], undefined, { cwd });
    const scripts = {
      reset: `curl ${url}/reset`,
      'new-order': 'echo order$$',
      cancel: `curl ${url}/orders/$STATE/cancel`,
    };
    for (const [name, code] of Object.entries(scripts)) writeFileSync(join(cwd, `${name}.sh`), code, { mode: 0o700 });

    const found = await exec('sh', ['-c', `${line.replace('localhost:3000', url)} --timeout ${PATIENCE}`], { cwd });
    const replayed = await exec('sh', ['-c', found.stdout.split('To replay it:')[1]], { cwd });
    for (const result of [found, replayed]) {
      expect(result).toMatchObject({ code: 2, stdout: expect.stringContaining('both got 200') });
    }
  },
);

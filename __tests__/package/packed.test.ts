import { copyFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { install, installPacked, must } from '../helpers/install';
import { ROOT, tempDir } from '../helpers/processes';

let folder, tarball;
beforeAll(
  async () => ({ folder, tarball } = await installPacked('express@5', '@types/express@5', '@types/node@24')),
  600_000,
);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const bin = (name) => join(ROOT, 'node_modules/.bin', name);
const run = (script, type = 'commonjs', cwd = folder) =>
  must(process.execPath, [`--input-type=${type}`, '-e', script], cwd);

const FAIL_A_REQUEST = `
  const server = require('node:http').createServer((req, res) => apiMonkey()(req, res, () => res.end()));
  server.listen(0, '127.0.0.1', async () => {
    const answer = await fetch('http://127.0.0.1:' + server.address().port, { headers: { monkey_GET: 'none/503' } });
    console.log(answer.status);
    server.close();
  });`;

test('require gives the function, with the named exports on it', async () => {
  const script = `const apiMonkey = require('express-api-monkey');
    console.log(apiMonkey === apiMonkey.apiMonkey, apiMonkey === apiMonkey.default); ${FAIL_A_REQUEST}`;
  expect(await run(script)).toBe('true true\n503\n');
});

const ENTRIES = [
  'express-api-monkey',
  'express-api-monkey/testing',
  'express-api-monkey/stub',
  'express-api-monkey/proxy',
];

test.each(ENTRIES)('import and require of %s give the same things', async (entry) => {
  const script = `import * as imported from '${entry}';
    import { createRequire } from 'node:module';
    const required = createRequire(process.cwd() + '/')('${entry}');
    const names = new Set([...Object.keys(imported), ...Object.keys(required)]);
    console.log(names.size > 0, [...names].filter((name) => imported[name] !== required[name]));`;
  expect(await run(script, 'module')).toBe('true []\n');
});

test('importing patches nothing and starts nothing, and the main entry loads one dependency', async () => {
  const script = `const [http, https] = [require('node:http'), require('node:https')];
    const state = () => [fetch, http.request, http.get, http.ClientRequest, https.request, https.get, process.getActiveResourcesInfo().length];
    process.stderr; // Node opens it at its first use, such as loading node:assert.
    const before = state();
    require('express-api-monkey');
    const loaded = new Set(Object.keys(require.cache).map((path) => path.split('node_modules/').pop().split('/')[0]));
    ${JSON.stringify(ENTRIES)}.forEach((entry) => require(entry));
    const same = state().every((value, index) => value === before[index]);
    console.log(same, [...loaded].join());`;
  expect(await run(script)).toBe('true express-api-monkey,path-to-regexp\n');
});

test('require of the stub entry gives the class, which hooks HTTP only while it intercepts', async () => {
  const script = `const Stub = require('express-api-monkey/stub'), http = require('node:http'), { get } = http;
    const [plain, catching] = [new Stub(), new Stub({ intercept: 'http://127.0.0.1:9' })];
    (async () => { for (const stub of [catching, plain]) await stub.start(), console.log(http.get !== get), await stub.stop(); })();`;
  expect(await run(script)).toBe('true\nfalse\n');
});

test('strict TypeScript accepts it from CommonJS and from ESM', async () => {
  const files = ['usage.cts', 'usage.mts'];
  for (const file of files) copyFileSync(join(__dirname, 'consumer/usage.ts'), join(folder, file));
  expect(
    await must(bin('tsc'), ['--strict', '--noEmit', '--module', 'node16', '--types', 'node', ...files], folder),
  ).toBe('');
});

test('publint and attw find nothing', async () => {
  expect(await must(bin('publint'), ['--strict', '--level', 'warning', tarball])).toContain('All good');
  expect(await must(bin('attw'), [tarball])).toContain('No problems found');
});

test('the committed project installs from a git URL', async () => {
  const user = tempDir();
  await install(user, `git+${pathToFileURL(ROOT)}`);
  expect(await run(`const apiMonkey = require('express-api-monkey'); ${FAIL_A_REQUEST}`, 'commonjs', user)).toBe(
    '503\n',
  );
}, 600_000);

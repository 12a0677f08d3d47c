// How the copies of a driver are found, in each way of loading one.
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { apiMonkey } from 'express-api-monkey';
import { exec, ROOT, tempDir } from '../helpers/processes';
import { startRedis } from './servers';

const MODULES = join(__dirname, 'node_modules');
const PROBE = JSON.stringify(join(__dirname, 'services/probe.cjs'));

let server;
beforeAll(async () => (server = await startRedis()));
afterAll(() => server?.stop());

/** A folder below one whose packages are those of these tests. */
function project(files: Record<string, string>) {
  const outer = tempDir();
  symlinkSync(MODULES, join(outer, 'node_modules'));
  const folder = join(outer, 'app');
  mkdirSync(folder);
  for (const [name, text] of Object.entries({ 'package.json': '{}', ...files }))
    writeFileSync(join(folder, name), text);
  const run = (...args) =>
    exec(process.execPath, args, { cwd: folder, env: { ...process.env, REDIS_URL: server.url } });
  return { folder, run };
}

function copyIoredis(to, version = undefined) {
  cpSync(join(MODULES, 'ioredis'), to, { recursive: true });
  const manifest = JSON.parse(readFileSync(join(to, 'package.json'), 'utf8'));
  writeFileSync(join(to, 'package.json'), JSON.stringify({ ...manifest, version: version ?? manifest.version }));
}

const REQUIRES = `const { apiMonkey } = require('express-api-monkey'); const { stepsOf, setWith } = require(${PROBE});`;
const IMPORTS = `import { apiMonkey } from 'express-api-monkey'; import probe from ${PROBE}; const { stepsOf, setWith } = probe;`;
const STEPS = ['redis SET before', 'redis SET inside'];

/** One driver is loaded before the middleware is made, and one only inside the request. */
const steps = (load) => `await (async () => {
  const before = ${load}('ioredis5');
  return stepsOf(apiMonkey({ stores: true }), async () => {
    await setWith(before.default.Cluster && !before.Cluster ? before.default : before, 'before');
    await setWith(${load}('redis4'), 'inside');
  });
})()`;

test.each([
  ['require', 'app.cjs', `${REQUIRES} (async () => console.log(JSON.stringify(${steps('require')})))()`],
  ['import', 'app.mjs', `${IMPORTS} console.log(JSON.stringify(${steps('await import')}))`],
])('under Node, with %s', async (_how, file, code) => {
  expect(await project({ [file]: code }).run(file)).toEqual({
    code: 0,
    stdout: `${JSON.stringify(STEPS)}\n`,
    stderr: '',
  });
});

test('a driver that is imported beside the file that makes the middleware, and runs after it', async () => {
  const { run } = project({
    'monkey.mjs': `${IMPORTS} export const middleware = apiMonkey({ stores: true });`,
    'app.mjs': `${IMPORTS} import { middleware } from './monkey.mjs'; import Redis from 'ioredis';
      console.log(...(await stepsOf(middleware, () => setWith(Redis, 'a'))));`,
  });
  expect(await run('app.mjs')).toEqual({ code: 0, stdout: 'redis SET a\n', stderr: '' });
});

test('a driver whose source comes from a loader hook', async () => {
  const { run } = project({
    'loader.mjs': `import { readFileSync } from 'node:fs';
      export async function load(url, context, next) {
        const loaded = await next(url, context);
        return url.includes('/node_modules/ioredis/') ? { ...loaded, source: readFileSync(new URL(url)) } : loaded;
      }`,
    'app.mjs': `${IMPORTS} (await import('node:module')).register('./loader.mjs', import.meta.url);
      const [middleware, { default: Redis }] = [apiMonkey({ stores: true }), await import('ioredis')];
      console.log(...(await stepsOf(middleware, () => setWith(Redis, 'a'))));`,
  });
  expect(await run('app.mjs')).toMatchObject({ code: 0, stdout: 'redis SET a\n' });
});

const found = (load) => `test('found', async () => expect(${steps(load)}).toEqual(${JSON.stringify(STEPS)}), 100000);`;

test.each([
  ['Jest', 'a.test.js', REQUIRES + found('require'), [join(ROOT, 'node_modules/.bin/jest'), '-i', '--transform={}']],
  ['Vitest', 'a.test.mjs', IMPORTS + found('await import'), [join(MODULES, '.bin/vitest'), 'run', '--globals']],
])('under %s', async (_runner, file, code, args) => {
  const { code: exit, stdout, stderr } = await project({ [file]: code }).run(...args);
  expect([exit, stdout + stderr]).toEqual([0, expect.stringContaining('1 passed')]);
});

test('a nested copy is found, and an unknown version is left alone with one warning', async () => {
  const { folder, run } = project({
    'app.js': `${REQUIRES} apiMonkey({ stores: true });
      stepsOf(apiMonkey({ stores: true }), async () => {
        await setWith(require('./node_modules/library/node_modules/ioredis'), 'nested');
        await setWith(require('ioredis'), 'unknown');
      }).then((steps) => console.log(...steps));`,
  });
  copyIoredis(join(folder, 'node_modules/library/node_modules/ioredis'));
  copyIoredis(join(folder, 'node_modules/ioredis'), '99.0.0');
  expect(await run('app.js')).toEqual({
    code: 0,
    stdout: 'redis SET nested\n',
    stderr: 'express-api-monkey: ioredis 99.0.0 is left alone, so its queries are no steps. Known versions: 5, 6.\n',
  });
});

test.each([
  ['ioredis', 'driver'],
  ['ioredis', 'new driver.default({ lazyConnect: true })'],
  ['redis4', 'driver.createClient()'],
  ['redis5', 'driver'],
])('a bundled %s is hooked only if it is listed, as %s', async (name, listed) => {
  const { run } = project({
    'driver.js': `module.exports = require('${name}');`,
    'app.js': `${REQUIRES} const driver = require('./bundle.js');
      const count = async (stores) => (await stepsOf(apiMonkey({ stores }), () => setWith(driver, 'a'))).length;
      (async () => console.log(\`\${await count(true)} \${await count([${listed}])}\`))();`,
  });
  const build = `require('rolldown').build({ input: 'driver.js', platform: 'node', logLevel: 'silent', output: { file: 'bundle.js', format: 'cjs', codeSplitting: false } })`;
  expect(await run('-e', build)).toMatchObject({ code: 0 });
  expect(await run('app.js')).toEqual({ code: 0, stdout: '0 1\n', stderr: '' });
});

test('without the option, nothing of stores is loaded', async () => {
  const script = `require('express-api-monkey').apiMonkey();
    console.log(Object.keys(require.cache).filter((file) => /dist.stores|ioredis/.test(file)).join())`;
  expect((await project({}).run('-e', script)).stdout).toBe('\n');
});

test('a wrong value is named', () => {
  expect(() => apiMonkey({ stores: ['pg'] as never })).toThrow(
    'stores must be true, false or a list of clients or modules',
  );
  expect(() => apiMonkey({ stores: [{}] })).toThrow(/stores\[0\] is no client or module of .*withSteps/);
});

describe.each(['before', 'after'])("with OpenTelemetry's hooks made %s ours", (when) => {
  test.each(['ioredis', 'redis'])('%s has its step, and its span under that of the request', async (name) => {
    const ours = 'const middleware = apiMonkey({ stores: true });';
    const { run } = project({
      'app.js': `${REQUIRES} ${when === 'after' ? ours : ''}
        const sdk = require('@opentelemetry/sdk-trace-node');
        const spans = new sdk.InMemorySpanExporter();
        new sdk.NodeTracerProvider({ spanProcessors: [new sdk.SimpleSpanProcessor(spans)] }).register();
        Object.values(require('@opentelemetry/instrumentation-${name}')).filter((one) => /Instrumentation$/.test(one.name)).forEach((One) => new One());
        const driver = require('${name}'); ${when === 'before' ? ours : ''}
        let id;
        const work = () => require('@opentelemetry/api').trace.getTracer('app').startActiveSpan('request', (span) => {
          id = span.spanContext().spanId;
          return setWith(driver, 'a');
        });
        stepsOf(middleware, work).then((steps) => {
          const sets = spans.getFinishedSpans().filter(({ name }) => /\\bset\\b/i.test(name));
          console.log(JSON.stringify([steps, sets.map((span) => span.parentSpanContext?.spanId === id)]));
        });`,
    });
    expect(await run('app.js')).toEqual({ code: 0, stdout: '[["redis SET a"],[true]]\n', stderr: '' });
  });
});

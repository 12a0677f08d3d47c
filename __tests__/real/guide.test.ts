// The guide and the README's race, as a user follows them: with the packed package, in a folder of their own.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { installPacked, must } from '../helpers/install';
import { exec, ROOT, start } from '../helpers/processes';
import { freePort } from '../helpers/servers';
import { until } from '../helpers/waiting';
import { program, startPostgres } from './servers';

const blocksOf = (page) =>
  [...readFileSync(join(ROOT, page), 'utf8').matchAll(/^```(\w+)\n([^]*?)^```$/gm)].map(([, language, text]) => ({
    language,
    text,
    name: /^\/\/ (.+)/.exec(text)?.[1],
  }));
/** Without the times, and the widths that follow from them. */
const shape = (text) => text.replace(/^ *[\d.]+ │/gm, '│').replace(/[\s─]+/g, '');

let folder, postgres, options;
const bin = (name) => join(folder, 'node_modules/.bin', name);
beforeAll(async () => {
  postgres = await startPostgres();
  ({ folder } = await installPacked('express@5', 'pg@8', 'supertest@7', 'vitest@4', '@playwright/test@1'));
  // Playwright refuses to run where it takes itself to be inside Jest.
  const env = { ...process.env, JEST_WORKER_ID: undefined, DATABASE_URL: postgres.url, NO_COLOR: '1' };
  options = { cwd: folder, env };
}, 600_000);
afterAll(async () => {
  await postgres?.stop();
  rmSync(folder, { recursive: true, force: true });
});

describe.each([false, true])('with the repair: %s', (isRepaired) => {
  function writeFiles(blocks) {
    const repair = blocks.find(({ name }) => name === 'the repair').text.replace(/.*\n/, '');
    for (const { name, text } of blocks.filter(({ name }) => /\.m?js$/.test(name))) {
      // Only the time limit differs from the page, so that a slow machine passes too.
      const patient = text.replace('strict: true,', 'strict: true, timeout: 60000,');
      const body = /(?<='\/book', async \(req, res\) => \{\n)[^]*?(?=^\}\);$)/m;
      writeFileSync(join(folder, name), isRepaired ? patient.replace(body, () => repair) : patient);
    }
  }

  function expectOutcome({ code, stdout, stderr }, blocks, failureCode) {
    const output = stdout + stderr;
    expect([code, code === (isRepaired ? 0 : failureCode) ? '' : output]).toEqual([isRepaired ? 0 : failureCode, '']);
    const shown = blocks.filter(({ language }) => language === 'text')[Number(isRepaired)];
    if (shown) expect(shape(output)).toContain(shape(shown.text));
  }

  test("the README's command prints what the page shows", async () => {
    const port = `${await freePort()}`;
    const blocks = blocksOf('README.md').map((block) => ({ ...block, text: block.text.replaceAll('3000', port) }));
    writeFiles(blocks);
    const psql = program('psql', 'postgresql');
    const table =
      'DROP TABLE IF EXISTS shows; CREATE TABLE shows (id int primary key, free int); INSERT INTO shows VALUES (1)';
    await must(psql, [postgres.url, '-c', table]);
    await start(bin('api-monkey'), ['run', '--', process.execPath, 'server.js'], /(?:)/, options);
    await until(() => fetch(`http://localhost:${port}`).then(Boolean, () => false));
    const { text } = blocks.find((block) => block.text.includes('api-monkey explore'));
    const env = { ...options.env, PATH: `${process.env.PATH}${delimiter}${dirname(psql)}` };
    expectOutcome(
      await exec('sh', ['-c', text.replace('explore', 'explore --timeout 60000')], { ...options, env }),
      blocks,
      2,
    );
  });

  describe('the guide', () => {
    const blocks = blocksOf('docs/guide.md');
    beforeAll(() => writeFiles(blocks));

    test.each([
      ['Jest', () => exec(join(ROOT, 'node_modules/.bin/jest'), ['jest.test.js'], options)],
      ['Vitest', () => exec(bin('vitest'), ['run', 'vitest.test.mjs'], options)],
      ['node:test', () => exec(process.execPath, ['--test-reporter=spec', 'node.test.js'], options)],
    ])('under %s', async (_runner, run) => expectOutcome(await run(), blocks, 1));

    test('under Playwright', async () => {
      const serve = `const server = require('./app').app.listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port))`;
      const { match: BASE_URL } = await start(process.execPath, ['-e', serve], undefined, options);
      const env = { ...options.env, BASE_URL };
      const { code, stdout } = await exec(bin('playwright'), ['test', 'playwright.spec.js', '--timeout=100000'], {
        ...options,
        env,
      });
      expect([code, stdout]).toEqual(
        isRepaired ? [0, expect.stringContaining('1 passed')] : [1, expect.stringContaining("'B: sql UPDATE shows'")],
      );
    });
  });
});

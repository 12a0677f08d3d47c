// The examples of the README and the docs, run as a user runs them: with the packed package and Jest's defaults.
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { call } from '../helpers/chains';
import { installPacked, must } from '../helpers/install';
import { exec, launch, ROOT, start } from '../helpers/processes';
import { freePort, serve } from '../helpers/servers';
import { PATIENCE, until } from '../helpers/waiting';

const PAGES = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
);
const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');
const blocks = (page, language) =>
  [...textOf(page).matchAll(/^```(\w+)\n([^]*?)^```$/gm)].filter((one) => one[1] === language).map((one) => one[2]);

/** For the pages whose examples only define things: a use of what they define. */
const USES = {
  'docs/middleware.md': `await require('supertest')(server).get('/').set('monkey', 'none/503').expect(503);`,
  'docs/rules.md': `expect(monkey({ 'PUT /job/:id': '750/none' })).toEqual({ 'x-monkey': 'PUT /job/:id 750/none' });`,
  'docs/forwarding.md': `const fetch = jest.spyOn(globalThis, 'fetch').mockResolvedValue();
    const app = require('express')().use(monkey, apiMonkey(), (req, res) => getJob(7).then(() => res.end()));
    await require('supertest')(app).get('/').set('monkey_PUT_job', '1/none');
    expect(fetch.mock.calls[0][1].headers).toEqual({ monkey_put_job: '1/none' });`,
};

const inMemory = { env: { ...process.env, DATABASE_URL: '', REDIS_URL: '' } };
let folder, demo;
beforeAll(async () => {
  ({ folder } = await installPacked('express@5', 'supertest@7'));
  demo = await launch(process.execPath, ['build/demo-services/serve.js'], /Ctrl-C/, inMemory);
}, 600_000);
afterAll(async () => {
  await demo?.stop();
  rmSync(folder, { recursive: true, force: true });
});

test.each(PAGES.filter((page) => blocks(page, 'js').length > 0))('the code of %s passes', async (page) => {
  const urlOf = (name) => JSON.stringify(new RegExp(`^${name} +(\\S+)`, 'm').exec(demo.output())[1]);
  const file = `${basename(page, '.md')}.test.js`;
  const code = [
    `const [aggregator, jobs] = [${urlOf('aggregator')}, ${urlOf('job')}];`,
    // Only the time limit differs from the page, so that a slow machine passes too.
    ...blocks(page, 'js').map((block) => block.replace(/(?<=const race = \{|scenario\(\{)/g, `timeout: ${PATIENCE},`)),
    page in USES ? `test('in use', async () => { ${USES[page]} });` : '',
  ];
  writeFileSync(join(folder, file), code.join('\n'));
  const jest = join(ROOT, 'node_modules/.bin/jest');
  const { code: exit, stderr } = await exec(jest, ['--testTimeout', `${PATIENCE}`, file], { cwd: folder });
  expect([exit, stderr]).toEqual([0, expect.stringMatching(/^Tests: +(\d+) passed, \1 total$/m)]);
});

describe('the command', () => {
  const PAGE = 'docs/command.md';
  const command = () => join(folder, 'node_modules/.bin/api-monkey');
  const argumentsOf = (line) =>
    line
      .split('npx api-monkey ')[1]
      .match(/'[^']*'|\S+/g)
      .map((word) => word.replaceAll("'", ''));

  async function startAsShown(name, target = '') {
    const line = blocks(PAGE, 'sh').find((block) => block.includes(`api-monkey ${name}`));
    const local = line.replace('9000', `${await freePort()}`).replace('http://127.0.0.1:8000', target);
    return start(command(), argumentsOf(local), undefined, { cwd: folder });
  }

  test('proxy logs what the page shows', async () => {
    const proxy = await startAsShown('proxy', await serve((req, res) => res.end()));
    await call(`${proxy.match}/api/users`);
    await until(() => proxy.output().includes('GET'));
    const withoutTime = (text) => text.replace(/\d+ ms/, '');
    expect(withoutTime(proxy.output())).toContain(withoutTime(blocks(PAGE, 'text')[0]));
  });

  test("stub serves the page's file", async () => {
    writeFileSync(join(folder, 'stubs.json'), blocks(PAGE, 'json')[0]);
    const { match: url } = await startAsShown('stub');
    expect((await call(`${url}/job/7`)).status).toBe(503);
    for (let time = 0; time < 2; time++) expect((await call(`${url}/job/7`)).text).toBe('{"id":7}');
  });

  test('explain prints what the page shows', async () => {
    const [line, ...output] = blocks(PAGE, 'console')[0].split('\n');
    expect(await must(command(), argumentsOf(line))).toBe(output.join('\n'));
  });
});

test("the failure on the demo's page is the one that the demo prints", async () => {
  const shape = (text) => text.replace(/^ *[\d.]+ │/gm, '│').replace(/[ ─]+/g, '');
  const { stdout } = await exec(process.execPath, ['build/demo-services/demo.js'], inMemory);
  expect(shape(stdout)).toContain(shape(blocks('docs/demo.md', 'text')[0]));
});

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const anchorsOf = (text) =>
    text.match(/(?<=^#+ ).*/gm).map((title) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...textOf(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].filter(([, file, anchor]) => {
    const target = file ? join(dirname(page), file) : page;
    return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(textOf(target)).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

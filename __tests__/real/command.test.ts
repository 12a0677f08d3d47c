// From a server that does not import us to a race, with two commands.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { COMMAND, exploreCommand, runPrinted } from '../helpers/command';
import { exec, ROOT, start, tempDir } from '../helpers/processes';
import { program, startPostgres } from './servers';

const RACY = readFileSync(join(__dirname, 'services/seats.js'), 'utf8');
const REPAIRED = RACY.replace(
  /const \{ rows \}[^]*sendStatus\(200\);/,
  `const { rowCount } = await db.query('UPDATE seats SET free = free - 1 WHERE id = 1 AND free > 0');
  res.sendStatus(rowCount === 1 ? 200 : 409);`,
);

let postgres, psql;
beforeAll(async () => {
  postgres = await startPostgres();
  psql = `${program('psql', 'postgresql')} -Xq ${postgres.url} -c`;
  await exec('sh', [
    '-c',
    `${psql} 'CREATE TABLE seats (id int PRIMARY KEY, free int); INSERT INTO seats VALUES (1, 1)'`,
  ]);
});
afterAll(() => postgres.stop());

async function search(source, free, ...flags) {
  const cwd = tempDir();
  writeFileSync(join(cwd, 'server.js'), source);
  const env = { ...process.env, DATABASE_URL: postgres.url, NODE_PATH: join(ROOT, 'node_modules') };
  const { match: url } = await start(process.execPath, [COMMAND, 'run', '--', 'node', 'server.js'], undefined, {
    cwd,
    env,
  });
  return exploreCommand(...flags, '--setup', `${psql} 'UPDATE seats SET free = ${free}'`, `curl -X POST ${url}/book`);
}

test('the last seat is sold twice: both statements are shown with their lines, and the replay fails alike', async () => {
  const found = await search(RACY, 1);
  for (const { code, stdout } of [found, await runPrinted(found.stdout)]) {
    expect(code).toBe(2);
    expect(stdout).toContain('both got 200');
    for (const part of ['SELECT free FROM seats', 'server.js:4', 'UPDATE seats SET', 'server.js:6']) {
      expect(stdout).toContain(part);
    }
  }
});

test('an update that is lost behind equal answers is found in the row', async () => {
  const source = RACY.replace("free = free - 1 WHERE id = 1'", () => "free = $1 WHERE id = 1', [rows[0].free - 1]");
  expect(await search(source, 5)).toMatchObject({ code: 2, stdout: expect.stringMatching(/seats\.free.* 4\b.* 3\b/) });
});

test('the repair passes, also with --strict', async () => {
  expect(await search(REPAIRED, 1, '--strict')).toMatchObject({ code: 0, stderr: '' });
});

import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import compression from 'compression';
import express from 'express';
import { checkpoint } from 'express-api-monkey';
import { startProxy } from 'express-api-monkey/proxy';
import { afterTest } from '../helpers/cleanup';
import { COMMAND, exploreCommand as explore, runPrinted } from '../helpers/command';
import { start, tempDir } from '../helpers/processes';
import { freePort, serve, service } from '../helpers/servers';
import { PATIENCE, until } from '../helpers/waiting';

/** One seat. `/book` can sell it twice, and `/book-safely` cannot. */
async function shop(options = {}) {
  const seen = [];
  let left = 1;
  const url = await service(options, (app) => {
    app.use(express.text({ type: '*/*' }), (req, res, next) => (seen.push(req), next()));
    app.post('/reset', (req, res) => ((left = 1), res.end()));
    app.get('/left', (req, res) => res.json(left));
    app.post('/book', async (req, res) => {
      if (left === 0) return res.sendStatus(409);
      await checkpoint('read');
      res.json({ sold: left-- > -9 });
    });
    app.post('/book-safely', (req, res) => res.sendStatus(left > 0 && left-- ? 200 : 409));
    app.post('/book-quietly', compression({ threshold: 0 }), async (req, res) => {
      const word = left > 0 ? 'yours' : 'gone';
      await checkpoint('read');
      left = 0;
      res.type('json').write('{"seat":');
      res.end(`"${word}"}`);
    });
  });
  return { url, seen, setup: ['--setup', `curl -sX POST ${url}/reset`] };
}

describe('api-monkey explore', () => {
  test('finds a race whatever the command prints, writes the report, and prints a command that replays it', async () => {
    const [{ url, setup }, report] = [await shop(), join(tempDir(), 'report.html')];
    const found = await explore(...setup, '--report', report, `curl -fsSo /dev/null -X POST '${url}/book'`);
    expect(found).toMatchObject({ code: 2, stdout: expect.stringMatching(/200[^]*409/) });
    expect(found.stdout).not.toContain('scenario(');
    expect(found.stdout).toContain(`The report is in ${report}\n\n`);
    expect(readFileSync(report, 'utf8')).toContain('POST /book');
    expect(await runPrinted(found.stdout)).toMatchObject({ code: 2, stdout: expect.stringMatching(/200[^]*409/) });
  });

  test('passes the repair, though the command prints times, and says what was answered', async () => {
    const { url, setup } = await shop();
    const { code, stdout } = await explore(...setup, `curl -iv -w '%{time_total}' -X POST ${url}/book-safely`);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/no failure.* is complete.\n.*A got 200; B got 409/)]);
  });

  test('takes "Copy as cURL" as it is, and reads a compressed body in chunks', async () => {
    const { url, setup, seen } = await shop();
    const copied = `curl '${url}/book-quietly' \\
      -H 'baggage: sentry-release=1' \\
      -b 'sid=a b' \\
      --data-raw $'{"name":"it\\'s\\n$HOME"}' \\
      --compressed`;
    const found = await runPrinted(`npx api-monkey explore --timeout ${PATIENCE} --setup '${setup[1]}' ${copied}`);
    expect(found).toMatchObject({ code: 2, stdout: expect.stringMatching(/yours[^]*gone/) });
    expect(await explore(...setup, copied)).toMatchObject({ code: 2 });
    const sent = seen.filter((req) => req.path === '/book-quietly').map((req) => req.headers.cookie + req.body);
    expect(new Set(sent)).toEqual(new Set([`sid=a b{"name":"it's\n$HOME"}`]));
  });

  test('orders each curl call of a script, and keeps $STATE as text', async () => {
    const [{ url, seen }, folder] = [await shop(), tempDir()];
    const state = `a'b "$(touch ${folder}/ran)" \`c\``;
    writeFileSync(join(folder, 'state'), `${state}\n`);
    const script = `#!/bin/sh
      curl -q -s ${url}/left --next ${url}/left > /dev/null
      curl -s -d "$STATE" -- ${url}/book | cat`;
    writeFileSync(join(folder, 'book.sh'), script, { mode: 0o700 });
    const setup = `curl -sX POST ${url}/reset; cat ${folder}/state`;
    const { code, stdout } = await explore('--json', '--setup', setup, `${folder}/book.sh`);
    const [{ trace, replay, error }] = JSON.parse(stdout).failures;
    expect([code, replay, error]).toEqual([2, expect.stringContaining('--order'), expect.any(String)]);
    const paths = trace.filter((step) => step.actor === 'A' && step.path).map((step) => step.path);
    expect(paths).toEqual(['/left', '/left', '/book']);
    expect(seen.find((req) => req.path === '/book').body).toBe(state);
    expect(readdirSync(folder).sort()).toEqual(['book.sh', 'state']);
  });

  test('--check judges by an exit code, also for a curl that is called by its path', async () => {
    const { url, setup } = await shop({ secret: 's' });
    const args = [...setup, '--check', `left=$(curl -s ${url}/left); echo "left: $left"; test $left = 0`];
    const actor = `$(PATH=\${PATH#*:} command -v curl) -X POST ${url}/book`;
    const found = await explore(...args, actor, { API_MONKEY_SECRET: 's' });
    expect(found).toMatchObject({ code: 2, stdout: expect.stringContaining('exited with 1: left: -1') });
  });

  test('--strict rejects a short budget, and a fault that --inject finds is replayed too', async () => {
    const mail = await service();
    const url = await service({ forward: true }, (app) =>
      app.use(async (req, res) => res.json((await fetch(mail)).ok)),
    );
    const found = await explore(
      '--inject',
      'none/503',
      '--check',
      'true',
      `curl ${url}`,
      '--max-runs',
      '2',
      '--strict',
    );
    expect(found).toMatchObject({ code: 3, stderr: expect.stringContaining('maxRuns') });
    const log = join(tempDir(), 'log');
    const args = ['--setup', `: > ${log}`, '--check', `! grep false ${log}`, `curl ${url} >> ${log}`];
    const { stdout } = await explore('--inject', 'none/503', ...args);
    expect(stdout).toMatch(/--fault '\w: GET \/.* => none\/503'/);
    expect(await runPrinted(stdout)).toMatchObject({ code: 2, stdout: expect.stringContaining('falsetrue') });
  });

  test('with --all, each cause has a command of its own', async () => {
    const [{ url, setup }, folder] = [await shop(), tempDir()];
    const actor = `curl -X POST ${url}/book-safely -o ${folder}/$ACTOR`;
    const { stdout } = await explore(...setup, '--all', '--check', `cat ${folder}/A; false`, actor);
    expect(stdout).not.toContain('scenario(');
    expect([...stdout.matchAll(/: (\w+)\n\nTo replay it:\n.*?--order '(\w)/g)].map((match) => match.slice(1))).toEqual([
      ['OK', 'A'],
      ['Conflict', 'B'],
    ]);
  });

  test('a search that tried nothing says so', async () => {
    const { url } = await shop();
    const typo = await explore('--strict', '--check', 'true', `curl ${url}/boook`);
    expect(typo).toMatchObject({
      code: 3,
      stderr: expect.stringContaining('every answer of the first run was an error'),
    });
    const unreset = await explore('--strict', `curl -X POST ${url}/book`);
    expect(unreset).toMatchObject({ code: 3, stderr: expect.stringContaining('Put it back with --setup') });
  });

  test('through the proxy, the runs together find a race that no order shows', async () => {
    let inside = 0;
    const target = await serve(async (req, res) => {
      inside++;
      await sleep(150);
      res.end(inside > 1 ? 'crowded' : 'alone', () => inside--);
    });
    const proxy = await startProxy({ target });
    afterTest(() => proxy.close());
    const { code, stdout } = await explore('--settle', '1000', `curl ${proxy.url}`);
    expect([code, stdout]).toEqual([2, expect.stringMatching(/by chance[^]*To try again:/)]);
  });

  test('a signal lets go of the actors, runs --teardown, and leaves no file', async () => {
    const [folder, { url, seen }] = [tempDir(), await shop()];
    mkdirSync(join(folder, 'tmp'));
    const args = [COMMAND, 'explore', '--timeout', `${PATIENCE}`, '--teardown', `touch ${folder}/down`];
    const env = { ...process.env, TMPDIR: join(folder, 'tmp') };
    const running = await start(process.execPath, [...args, `curl ${url}/left; sleep 600`], /^/, { env });
    await until(() => seen.length > 0);
    expect(await running.stop('SIGINT')).toEqual([null, 'SIGINT']);
    expect([readdirSync(folder, { recursive: true }).sort(), running.output()]).toEqual([['down', 'tmp'], '']);
  });

  const down = async () => `http://127.0.0.1:${await freePort()}`;
  const book = async (options?) => `curl -s ${(await shop(options)).url}/left`;
  async function proxyToNothing() {
    const proxy = await startProxy({ target: await down() });
    afterTest(() => proxy.close());
    return proxy.url;
  }

  test.each([
    [/cannot reach its server: .*127.0.0.1 port \d+.*Is it running/, async () => [`curl -s ${await down()}`]],
    [/got 502: no usable answer from/, async () => [`curl ${await proxyToNothing()}`]],
    [/has no middleware/, async () => [`curl ${await serve((req, res) => res.end())}`]],
    [/got 403: .*Set API_MONKEY_SECRET/, async () => [await book({ secret: 's' })]],
    [/curl is not on the PATH/, async () => [await book(), { PATH: tempDir() }]],
    [/--setup exited with 3: no table/, async () => ['--setup', 'echo no table >&2; exit 3', await book()]],
    [/--setup did not finish.*--timeout/, async () => ['--timeout', '50', '--setup', 'sleep 600', await book()]],
    [/--check exited with 127/, async () => ['--check', './no-such-script', await book()]],
    [/actor \w exited with 127: .*crul/, async () => ['crul localhost']],
    [/curl exited with 2: .*--wrong/, async () => [`${await book()} --wrong`]],
    [/Each actor must call curl/, async () => ['true']],
  ])('a mistake gets one line: %s', async (line, args) => {
    const { code, stdout, stderr } = await explore(...(await args()));
    expect([code, stdout, stderr.trim().split('\n')]).toEqual([1, '', [expect.stringMatching(line)]]);
  });
});

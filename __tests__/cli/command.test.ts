import { version } from '../../package.json';
import { send, statuses } from '../helpers/clients';
import { exec, start } from '../helpers/processes';
import { recorder } from '../helpers/servers';
import { until } from '../helpers/waiting';

const COMMAND = 'dist/cli/index.js';
const run = (...args) => exec(process.execPath, [COMMAND, ...args]);

test('--version, and --help with examples', async () => {
  expect((await run('--version')).stdout).toBe(`${version}\n`);
  for (const args of [[], ['proxy'], ['stub'], ['explain']]) {
    expect(await run(...args, '--help')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/Examples?:\n {2}api-monkey /),
    });
  }
});

describe('proxy', () => {
  async function proxy(args = [], env = {}) {
    const upstream = await recorder();
    const options = { env: { ...process.env, NODE_ENV: 'production', ...env } };
    return start(process.execPath, [COMMAND, 'proxy', '--target', upstream.url, ...args], undefined, options);
  }

  test.each(['SIGINT', 'SIGTERM'] as const)('logs each request, warns of nothing, and stops on %s', async (signal) => {
    const running = await proxy([
      '--fault',
      'GET /a none/503;times=1',
      '--fault',
      '* /a none/429;times=1',
      '--fault',
      'GET /a none/500',
    ]);
    expect(await statuses(3, `${running.match}/a?token=1`)).toEqual([503, 429, 500]);
    await send(`${running.match}/b`);
    await send(`${running.match}/b`, { monkey: 'none/reset' });
    await until(() => running.output().includes('reset'));
    void send(running.match, { monkey: '500s/none' });
    expect(
      running
        .output()
        .replace(/\d+ ms/g, '1 ms')
        .split('\n')
        .slice(1),
    ).toEqual([
      'GET /a 503 1 ms [fault none/503;times=1]',
      'GET /a 429 1 ms [fault none/429;times=1]',
      'GET /a 500 1 ms [fault none/500]',
      'GET /b 200 1 ms',
      'GET /b no answer 1 ms [fault none/reset]',
      '',
    ]);
    expect(await running.stop(signal)).toEqual([0, null]);
  });

  test('takes the secret from the environment, and never logs it', async () => {
    const running = await proxy(['--service', 'job'], { API_MONKEY_SECRET: 'sesame' });
    const rule = { monkey: 'none/503;service=job' };
    expect((await send(running.match, rule)).status).toBe(403);
    expect((await send(running.match, { ...rule, 'x-monkey-secret': 'sesame' })).status).toBe(503);
    await running.stop();
    expect(running.output()).not.toContain('sesame');
  });

  test.each([
    ['', true],
    ['sesame', false],
  ])('beyond loopback with the secret %j, a warning is %s', async (API_MONKEY_SECRET, warns) => {
    const running = await proxy(['--host', '0.0.0.0'], { API_MONKEY_SECRET });
    await running.stop();
    expect(running.output().includes('with no secret')).toBe(warns);
  });

  test('a busy port is one line', async () => {
    const { url } = await recorder();
    const { code, stderr } = await run('proxy', '--target', url, '--port', new URL(url).port);
    expect([code, stderr]).toEqual([
      1,
      `api-monkey: the proxy cannot listen on ${new URL(url).host}: the port is in use (EADDRINUSE)\n`,
    ]);
  });
});

const TARGET = ['proxy', '--target', 'http://127.0.0.1:1'];
test.each([
  [['proxy'], /required option '--target/],
  [['proxy', '--target', 'localhost:80'], /must be a URL/],
  [[...TARGET, '--port', '80x'], /must be a port/],
  [[...TARGET, '--prot', '1'], /unknown option '--prot'.*--port/],
  [[...TARGET, '--fault', 'GET /a none/nun'], /'nun' is not a fault/],
  [[...TARGET, '--conductor', 'a b'], /must be a host/],
  [['proxi'], /unknown command/],
  [['explain', '750/none'], /is not a header/],
  [['explain', 'monkey_GET: 1/nun'], /refuses this with 400: 'nun' is not a fault/],
  [['explain', 'monkey_GET: 1', '/a'], /is not a method and a path/],
])('%j ends with one plain line', async (args, message) => {
  const { code, stdout, stderr } = await run(...args);
  expect([code, stdout]).toEqual([1, '']);
  expect(stderr).toMatch(/^api-monkey: .*\n$/);
  expect(stderr).toMatch(message);
});

test.each([
  [
    ['monkey_PUT_job_*: 750/none', 'PUT', '/job/7'],
    /the method is PUT.*\n.*waits 750 ms, then runs the handler.\n {2}PUT \/job\/7 matches/,
  ],
  [['monkey_PUT_job_*: 750/none', 'put /job/7/log'], /does not match: the path differs/],
  [['monkey_PUT_job: 1', 'GET', '/job'], /does not match: the method differs/],
  [
    ['X-Monkey: * /a 1-2s/429;after;retry-after=3;times=2'],
    /at most 2 times.*\n.*runs the handler, then waits from 1000 to 2000 ms, then answers with status 429, with Retry-After: 3/,
  ],
  [['x-monkey: GET /a none/reset, GET ** 1', 'GET /a'], /TCP RST[^]*an earlier rule fires first/],
  [['baggage: a=1,monkey=GET%20/a%20none/hang'], /never answers/],
  [
    ['x-monkey: sql UPDATE acc* 20/conflict;after', 'sql update Accounts'],
    /query to sql, and the command is UPDATE, and the target matches acc\*.\n.*lets the query run, then waits 20 ms, then fails .* conflict.\n {2}sql update Accounts matches/,
  ],
  [
    ['x-monkey: cache get 7 750/none, GET /a 1', 'cache', 'get', '8'],
    /named cache in withSteps.*\n.*waits 750 ms, then sends the query.\n.*the target differs[^]*the rule is for a request/,
  ],
  [['monkey_note: hello'], /no rule. A service only hands it on/],
  [['accept: */*'], /not a monkey header/],
])('explain %j', async (args, text) => {
  expect(await run('explain', ...args)).toMatchObject({ code: 0, stdout: expect.stringMatching(text) });
});

import { post, send } from '../helpers/clients';
import { withNock } from '../helpers/stubs';
import { sleep, until } from '../helpers/waiting';
import { OK, proxyTo, rawUpstream } from './upstreams';

/** `uses` has, for each request that arrived, its number on its connection. */
async function start(respond: (socket, nth) => void = (socket) => socket.write(OK)) {
  const uses = [];
  const url = await proxyTo(rawUpstream((socket, nth) => (uses.push(nth), respond(socket, nth))));
  return { url, uses };
}

const UNREPEATABLE: [string, (url: string) => ReturnType<typeof send>][] = [
  ['a POST', (url) => post(url, 'body')],
  ['a GET with a rule', (url) => send(url, { 'x-monkey': 'GET /other none/reset' })],
];

describe.each(UNREPEATABLE)('%s', (_kind, write) => {
  test('reuses a connection that has just been used, and none that has stood idle', async () => {
    const { url, uses } = await start();
    await until(async () => (await write(url)).body === 'ok' && uses.at(-1) > 1);
    await sleep(150);
    await write(url);
    expect(uses.at(-1)).toBe(1);
  });

  test('is not sent again when a reused connection closes, and the next ones get their own', async () => {
    const { url, uses } = await start((socket, nth) => void (nth > 1 ? socket.destroy() : socket.write(OK)));
    let sent = 0;
    await until(async () => (sent++, (await write(url)).status === 502));
    expect(uses).toEqual([...Array(sent - 1).fill(1), 2]);
    for (let count = 0; count < 3; count++) expect((await write(url)).body).toBe('ok');
  });
});

test('a read reuses a connection that has stood idle', async () => {
  const { url, uses } = await start();
  await send(url);
  await sleep(150);
  await send(url);
  expect(uses).toEqual([1, 2]);
});

test('writes reuse nothing at a server that is seen to close idle connections at once', async () => {
  // Only a close within 200 ms counts, so a slow machine may need another try.
  await until(async () => {
    let first;
    const { url, uses } = await start((socket) => void (first ? socket.write(OK) : (first = socket).end(OK)));
    await post(url, 'body');
    await until(() => first.destroyed);
    for (let count = 0; count < 5; count++) await post(url, 'body');
    return uses.join() === '1,1,1,1,1,1';
  });
});

test('what a server says on an idle connection is not taken for the next answer', async () => {
  let first;
  const { url } = await start((socket) => void ((first ??= socket), socket.write(OK)));
  await send(url);
  first.write('HTTP/1.1 408 Request Timeout\r\n');
  await until(() => first.destroyed);
  expect((await send(url)).body).toBe('ok');
});

test("a target that nock stands in for, in the proxy's process, is answered by nock", async () => {
  const target = await rawUpstream((socket) => socket.write(OK));
  const url = await proxyTo(target);
  await withNock(async (nock) => {
    nock(target).post('/', 'body').reply(201, 'mocked');
    expect(await post(url, 'body')).toMatchObject({ status: 201, body: 'mocked' });
  });
});

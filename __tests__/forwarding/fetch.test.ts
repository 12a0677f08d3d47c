import { createHash } from 'node:crypto';
import * as undici from 'undici';
import { afterTest } from '../helpers/cleanup';
import { send } from '../helpers/clients';
import { recorder, serve, service } from '../helpers/servers';
import { caller, ours, relay, RULES } from './callers';

const savedFetch = fetch;
function own(dispatcher) {
  afterTest(() => dispatcher.destroy());
  return dispatcher;
}

test.each([false, true])('a hooked fetch does what the real one does (own dispatcher: %s)', async (isOwn) => {
  const url = await serve(async (req, res) => {
    const body = String(Buffer.concat(await req.toArray()));
    const [, status, location] = /^\/(30\d)(.*)/.exec(req.url) ?? [];
    if (status) return res.writeHead(Number(status), { location, 'referrer-policy': 'no-referrer' }).end();
    if (req.url === '/fixed') return res.end('fixed');
    res.end(JSON.stringify([req.method, body, Object.entries(req.headers).filter(([name]) => !(name in RULES))]));
  });
  const dispatcher = isOwn ? own(new undici.Agent()) : undefined;
  const post = { method: 'POST', body: 'sent', headers: { 'x-own': 'o' }, dispatcher };
  class Init {
    #method = 'DELETE';
    dispatcher = dispatcher;
    get method() {
      return this.#method;
    }
  }
  const integrity = `sha256-${createHash('sha256').update('fixed').digest('base64')}`;
  const calls = [
    () => fetch(url, Object.assign(new Request('http://other.test', post), { dispatcher })),
    () => fetch(url, Object.create(post)),
    () => fetch(url, new Init()),
    () => fetch(url, Object.freeze({ ...post })),
    () => fetch(new Request(`${url}/307/308/end`, post)),
    () => fetch(new Request(url, post), { headers: [['x-other', '1']] }),
    () => fetch(new Request(url, post), { headers: { 'not valid': '1' } }),
    () => fetch(new Request(url, { referrer: `${url}/from`, dispatcher })),
    () => fetch(`${url}/302/end`, { referrer: `${url}/from`, cache: 'no-store', dispatcher }),
    () => fetch(`${url}/302/fixed`, { integrity, dispatcher }),
    () => fetch('data:,text', null),
  ];
  const outcome = (call) =>
    call().then(
      async (res) => [res.status, res.url, res.type, res.clone().redirected, await res.text()],
      (error) => error.message,
    );
  const all = () => Promise.all(calls.map(outcome));
  const expected = await all();
  expect(expected[0].at(-1)).toContain('"POST","sent"');
  expect(JSON.parse((await send(await caller(true, all), RULES)).body).result).toEqual(expected);
});

test.each([false, true])(
  'a Request keeps its referrer and its header names (fetch was wrapped: %s)',
  async (isWrapped) => {
    const url = await serve((req, res) =>
      res.end(JSON.stringify({ referer: req.headers.referer, hasName: req.rawHeaders.includes('X-Api-Key') })),
    );
    if (isWrapped) {
      globalThis.fetch = (...args) => savedFetch(...args);
      afterTest(() => (globalThis.fetch = savedFetch));
    }
    const all = async () => [
      await (await fetch(new Request(url, { referrer: `${url}/from` }))).json(),
      await (await fetch(new Request(url), { headers: { 'X-Api-Key': '1' } })).json(),
    ];
    const expected = await all();
    expect(expected[1].hasName).toBe(true);
    // Node 24 sends no referrer of a Request.
    expect(JSON.parse((await send(await caller(true, all), RULES)).body).result).toMatchObject(expected);
  },
);

const withGlobal = async (dispatcher, call) => {
  const before = undici.getGlobalDispatcher();
  undici.setGlobalDispatcher(dispatcher);
  return call().finally(() => undici.setGlobalDispatcher(before));
};
const redirecting = () => own(new undici.Agent()).compose(undici.interceptors.redirect({ maxRedirections: 3 }));

test.each(
  Object.entries({
    'a saved fetch': (url) => savedFetch(url),
    "undici's fetch": (url) => undici.fetch(url),
    'fetch with a dispatcher': (url) => fetch(url, { dispatcher: own(new undici.Agent()) }),
    'a Request with a dispatcher': (url) => fetch(new Request(url, { dispatcher: own(new undici.Agent()) })),
    'a Request with a dispatcher, and new headers': (url) =>
      fetch(new Request(url, { dispatcher: own(new undici.Agent()) }), { headers: { a: 'b' } }),
    'undici.request, which follows redirects itself': (url) => undici.request(url),
  }),
)('%s takes the headers to allowed hosts only', async (_name, client) => {
  const other = await recorder();
  const allowed = await recorder((req, res) =>
    res.writeHead(302, { location: req.url === '/' ? '/next' : other.url }).end(),
  );
  await withGlobal(redirecting(), () => relay([new URL(allowed.url).host], () => client(allowed.url)));
  expect([...allowed.seen, ...other.seen].map(ours)).toEqual([RULES, RULES, {}]);
});

test('a Request is left as it was', async () => {
  const request = new Request((await recorder()).url, { headers: { a: 'b' } });
  await relay(true, () => fetch(request));
  expect([...request.headers]).toEqual([['a', 'b']]);
});

test("calls that queue in a global dispatcher keep their own request's headers", async () => {
  const { url, seen } = await recorder((req, res) => setTimeout(() => res.end(), 5));
  const front = await service({ forward: true }, (app) =>
    app.use(async (req, res) => res.end(await (await undici.request(url + req.url)).body.text())),
  );
  const ids = Array.from({ length: 9 }, (_, index) => (index % 3 === 1 ? 'none' : `id${index}`));
  await withGlobal(own(new undici.Agent({ connections: 1 })), () =>
    Promise.all(ids.map((id) => send(`${front}/${id}`, id === 'none' ? {} : { 'x-monkey-id': id }))),
  );
  expect(seen.map((headers) => [headers.url, headers['x-monkey-id'] ?? 'none']).sort()).toEqual(
    ids.map((id) => [`/${id}`, id]).sort(),
  );
});

test("undici's MockAgent still answers, and sees the headers", async () => {
  const mock = new undici.MockAgent();
  mock.disableNetConnect();
  mock.get('http://jobs.test').intercept({ path: '/', headers: RULES }).reply(201, '');
  const front = await caller(['jobs.test'], async () => (await undici.request('http://jobs.test')).statusCode);
  expect((await withGlobal(mock, () => send(front, RULES))).body).toBe('{"result":201}');
});

test('a spy on fetch stays a spy, and sees the call as it was made', async () => {
  const { url, seen } = await recorder();
  const front = await caller(true, async () => void (await fetch(url, { method: 'PUT' })));
  const spy = jest.spyOn(globalThis, 'fetch');
  await send(front, RULES);
  expect(fetch).toHaveBeenCalledWith(url, { method: 'PUT' });
  spy.mockRestore();
  await relay(true, () => fetch(url, { dispatcher: own(new undici.Agent()) }));
  expect(seen.map(ours)).toEqual([RULES, RULES]);
});

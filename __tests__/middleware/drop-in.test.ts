// The registry's api-monkey runs beside ours, on the same generated requests.
import theirs from 'api-monkey';
import express5 from 'express';
import ours from 'express-api-monkey';
import express4 from 'express4';
import fc from 'fast-check';
import { keepAlive, send } from '../helpers/clients';
import { serve } from '../helpers/servers';

const echo = (req, res) => res.end(JSON.stringify(req.monkeyHeaders));
const onExpress = (express, mount) => (middleware) => express().use(mount, middleware).use(echo);
const bare = (middleware) => (req, res) => middleware(req, res, () => echo(req, res));

const word = fc.constantFrom('job', 'JOB', 'jobs', 'event', '7', 'a.b', 'a-b', '%20', '%');
const name = fc
  .tuple(
    fc.constantFrom('GET', 'get', 'PUT', 'POST', '*', '**'),
    fc.array(fc.oneof({ arbitrary: word, weight: 2 }, fc.constantFrom('*', '*', '**', '')), { maxLength: 3 }),
    fc.nat(12),
  )
  .map(([method, tokens, bare]) => (bare === 6 ? 'monkey' : ['monkey', method, ...tokens].join('_')));
const requests = fc.record({
  method: fc.constantFrom('GET', 'PUT', 'POST'),
  segments: fc.array(fc.oneof({ arbitrary: word, weight: 6 }, fc.constantFrom('', '*')), { maxLength: 4 }),
  query: fc.constantFrom('', '?job=/7'),
  names: fc.uniqueArray(name, { maxLength: 5, selector: (text) => text.toLowerCase() }),
  faults: fc.array(fc.constantFrom('status', 'status', 'true', 'none'), { minLength: 5, maxLength: 5 }),
});

// api-monkey needs Express, so a bare server is compared with api-monkey on Express 4.
test.each([
  ['Express 4', onExpress(express4, '/'), onExpress(express4, '/')],
  ['Express 5', onExpress(express5, '/'), onExpress(express5, '/')],
  ['a bare http server', bare, onExpress(express4, '/')],
])('on %s, the same rule fires and the same headers are handed on', async (_name, host, peerHost) => {
  const urls = [await serve(host(ours())), await serve(peerHost(theirs()))];
  const agent = keepAlive();
  const counts = { fired: 0, passed: 0 };

  const property = fc.asyncProperty(requests, async ({ method, segments, query, names, faults }) => {
    const directive = (index) =>
      `${index % 2 ? 'none' : '0'}/${faults[index] === 'status' ? 401 + index : faults[index]}`;
    const headers = {
      ...Object.fromEntries(names.map((text, index) => [text, directive(index)])),
      monkey_note: 'handed on',
      monkeys: 'not handed on',
    };
    const options = { method, agent, path: `/${segments.join('/')}${query}` };
    const [mine, peer] = await Promise.all(urls.map((url) => send(url, headers, options)));
    expect([mine.status, mine.body]).toEqual([peer.status, peer.body]);
    counts[mine.status === 200 ? 'passed' : 'fired']++;
  });
  await fc.assert(property, { seed: 20161, numRuns: 1000 });
  expect(Math.min(counts.fired, counts.passed)).toBeGreaterThan(200);
});

test.each([
  ['monkey_GET_users', '/api/users', 503],
  ['monkey_GET_api_users', '/api/users', 503],
  ['monkey_GET_user_profiles', '/api/user/profiles', 503],
  ['monkey_GET_user_profiles', '/api/user_profiles', 503],
  ['monkey_GET_user_profiles_*', '/api/user_profiles/7', 503],
  ['monkey_GET__health', '/api/_health', 503],
  ['monkey_GET_user', '/api/user_profiles', 200],
  ['monkey_GET_user_*', '/api/user_profiles', 200],
  ['monkey_GET_users', 'http://example.test/api/users?x', 503],
])('mounted at /api, %s on %s gives %d', async (header, path, status) => {
  const url = await serve(onExpress(express5, '/api')(ours()));
  expect((await send(url, { [header]: 'none/503' }, { path })).status).toBe(status);
});

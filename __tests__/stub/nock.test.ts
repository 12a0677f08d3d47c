// The same definitions and requests go to nock 14 and to us, and the answers must agree.
import fc from 'fast-check';
import { send } from '../helpers/clients';
import { freePort } from '../helpers/servers';
import { startStub, withNock } from '../helpers/stubs';
import { JSON_TYPE } from './nock-cases/case';
import { MATCHING } from './nock-cases/matching';
import { REPLIES } from './nock-cases/replies';

const NO_MATCH = 499;

/** A request is `'/path'`, or `[method, path, headers, body]`. */
async function play(url, scope, define, requests) {
  define(scope);
  const answers = [];
  for (const request of requests) {
    const [method, path, headers = {}, body] = typeof request === 'string' ? ['GET', request] : request;
    const { status, error, bytes, headers: all } = await send(url + path, headers, { method, body });
    const own = Object.entries(all ?? {}).filter(([name]) => !/^(connection|transfer-encoding)$/.test(name));
    const isUnmatched = status === NO_MATCH || error?.code === 'ERR_NOCK_NO_MATCH';
    answers.push(
      isUnmatched
        ? 'no match'
        : error
          ? 'error'
          : { status, headers: Object.fromEntries(own), body: bytes.toString('latin1') },
    );
  }
  const names = (list) => list.map((name) => name.replace(url, '')).sort();
  return { answers, pending: names(scope.pendingMocks()), active: names(scope.activeMocks()), isDone: scope.isDone() };
}

async function compare(define, requests, options = {}) {
  const backend = await startStub({ ...options, default: NO_MATCH });
  const ours = await play(backend.url, backend.stub, define, requests);
  await backend.stop();
  const url = `http://127.0.0.1:${await freePort()}`;
  expect(ours).toEqual(await withNock((nock) => play(url, nock(url, options), define, requests)));
  return ours.answers;
}

test.each(Object.entries({ ...MATCHING, ...REPLIES }))('%s', async (_name, [define, requests, unmatched, options]) => {
  const answers = await compare(define, requests, options);
  expect(answers.flatMap((answer, index) => (answer === 'no match' ? [index] : []))).toEqual(unmatched);
});

test('generated stubs and requests', async () => {
  const word = fc.constantFrom('a', 'b');
  const fields = fc.dictionary(word, fc.oneof(word, fc.tuple(word, word)), { maxKeys: 1, noNullPrototype: true });
  const call = fc.record({ method: fc.constantFrom('POST', 'PUT'), path: word, query: fields, body: fields });
  const stub = fc.record({
    call,
    times: fc.integer({ min: 1, max: 2 }),
    checks: fc.subarray(['query', 'body']),
    isOptional: fc.boolean(),
  });
  const search = (query) =>
    Object.entries<string>(query)
      .flatMap(([key, value]) => [value].flat().map((one) => `${key}=${one}`))
      .join('&');
  let matched = 0;
  const property = fc.asyncProperty(
    fc.array(stub, { maxLength: 6 }),
    fc.array(call, { maxLength: 6 }),
    async (stubs, calls) => {
      const define = (scope) => {
        // nock connects for real when a host has no stub at all.
        scope.get('/never').reply();
        stubs.forEach(({ call: { method, path, query, body }, times, checks, isOptional }, index) => {
          const interceptor = scope.intercept(`/${path}`, method, checks.includes('body') ? body : undefined);
          interceptor
            .query(checks.includes('query') ? query : true)
            .times(times)
            .optionally(isOptional)
            .reply(200 + index * 10);
        });
      };
      const backend = [...calls, ...stubs.map((one) => one.call)].map(({ method, path, query, body }) => [
        method,
        `/${path}?${search(query)}`,
        JSON_TYPE,
        JSON.stringify(body),
      ]);
      matched += (await compare(define, backend)).filter((answer) => answer !== 'no match').length;
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 60 });
  expect(matched).toBeGreaterThan(100);
});

test.each([
  [(s) => s.get('a'), /must begin with a slash/],
  [(s) => s.intercept('/'), /"method" parameter is required/],
  [(s) => s.get('/').query({}).query({}), /already been defined/],
  [(s) => s.get('/?a').query({}), /already been defined/],
  [(s) => s.get('/').query(false), /Argument Error/],
  [(s) => s.get('/').reply(200.5), /Invalid number value for status code/],
  [(s) => s.get('/').reply('200', 'a'), /Invalid string value for status code/],
  [(s) => s.get('/').reply(() => [200], {}), /Invalid arguments/],
  [(s) => s.get('/').reply(200, '', ['a']), /even number of items/],
  [(s) => s.get('/').optionally('yes'), /should be a boolean/],
  [(s) => s.filteringPath('a'), /function or a regular expression/],
])('%s throws in both', async (misuse, message) => {
  const backend = await startStub();
  expect(() => misuse(backend.stub)).toThrow(message);
  await withNock((nock) => expect(() => misuse(nock(backend.url))).toThrow(message));
});

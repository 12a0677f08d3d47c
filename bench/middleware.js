// The time that one request spends in the middleware, with no socket in the way.
const { IncomingMessage, ServerResponse } = require('node:http');
const { Socket } = require('node:net');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { request, response } = require('express');
const theirs = require('api-monkey')();
const ours = require('express-api-monkey')();
const { inTurn, median, report, short } = require('./lib/figures');

const BATCH = 500;
const ORDINARY = {
  Host: 'jobs:8080',
  Connection: 'keep-alive',
  'User-Agent': 'node',
  Accept: 'application/json',
  'Accept-Encoding': 'gzip, deflate',
  'Accept-Language': 'en',
  'Content-Type': 'application/json',
  'Content-Length': '31',
  Authorization: 'Bearer 0123456789',
  Cookie: 'session=0123456789',
  'X-Request-Id': '0123456789',
  'X-Forwarded-For': '127.0.0.1',
};
const RULES = Object.fromEntries(
  Array.from({ length: 10 }, (_, index) => [`monkey_${index % 2 ? 'PUT' : 'GET'}_other${index}_*`, '750/none']),
);

// api-monkey needs these two of Express's additions.
class PlainRequest extends IncomingMessage {}
for (const name of ['get', 'path']) {
  Object.defineProperty(PlainRequest.prototype, name, Object.getOwnPropertyDescriptor(request, name));
}

/** The least that a drop-in can do: look at the headers, and set the property. */
function floor(req, res, next) {
  req.monkeyHeaders = req.headers ? {} : undefined;
  next();
}

/** Nanoseconds a request. Each is a new object with its own path and its own strings, as from Node's parser. */
async function measure(middleware, headers, asInExpress) {
  const socket = new Socket();
  const calls = Array.from({ length: BATCH }, (_, index) => {
    const req = new PlainRequest(socket);
    const res = new ServerResponse(req);
    if (asInExpress)
      [Object.setPrototypeOf(req, request), Object.setPrototypeOf(res, response)].forEach((one) => (one.locals = {}));
    const raw = Object.entries(headers).flatMap((pair) => pair.map((text) => Buffer.from(text).toString()));
    req._addHeaderLines(raw, raw.length);
    Object.assign(req, { method: 'PUT', url: `/job/${index}`, originalUrl: `/job/${index}` });
    if (!req.headers.host || !req.path) throw new Error('the request is not whole');
    return [req, res];
  });
  // Collected now, so that the garbage of making the requests is not charged to a middleware.
  globalThis.gc({ type: 'minor' });
  let passed = 0;
  const next = () => passed++;
  const start = performance.now();
  for (const [req, res] of calls) middleware(req, res, next);
  const time = performance.now() - start;
  await nextTurn();
  if (passed !== BATCH) throw new Error('a request was held');
  return (time * 1e6) / BATCH;
}

async function compare(what, headers, atMost, asInExpress) {
  const contenders = { ...[ours, theirs, floor].map((middleware) => () => measure(middleware, headers, asInExpress)) };
  await inTurn(20, contenders);
  const [a, b, least] = Object.values(await inTurn(61, contenders)).map(median);
  const detail = `${short(a)} ns and ${short(b)} ns; only setting the property takes ${short(least)} ns`;
  report(`${what}${asInExpress ? ', on Express objects' : ''}, time against api-monkey`, a / b, { atMost }, detail);
}

async function main() {
  // Express changes the prototype of each request, after which V8 is slow to add a property to it.
  for (const asInExpress of [false, true]) {
    await compare('12 headers and no rule', ORDINARY, 1 / 10, asInExpress);
    await compare('10 rules for other routes', { ...ORDINARY, ...RULES }, 1 / 2, asInExpress);
  }
}

main();

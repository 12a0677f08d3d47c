// The time that one request spends in the middleware, with no socket in the way.
const { IncomingMessage, ServerResponse } = require('node:http');
const { Socket } = require('node:net');
const theirs = require('api-monkey')();
const ours = require('express-api-monkey')();
const { inTurn, median, report, short } = require('./lib/figures');

const BATCH = 2000;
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

/** Nanoseconds a request. Each is a new object with its own path and its own strings, as from Node's parser. */
function measure(middleware, headers) {
  const socket = new Socket();
  const calls = Array.from({ length: BATCH }, (_, index) => {
    const path = `/job/${index}`;
    const req = Object.assign(new IncomingMessage(socket), { method: 'PUT', url: path, originalUrl: path, path });
    const raw = Object.entries(headers).flatMap((pair) => pair.map((text) => Buffer.from(text).toString()));
    req._addHeaderLines(raw, raw.length);
    if (!req.headers.host) throw new Error('the request has no headers');
    return [req, new ServerResponse(req)];
  });
  let passed = 0;
  const next = () => passed++;
  const start = performance.now();
  for (const [req, res] of calls) middleware(req, res, next);
  const time = performance.now() - start;
  return new Promise((resolve, reject) =>
    setImmediate(() => (passed === BATCH ? resolve((time * 1e6) / BATCH) : reject(new Error('a request was held')))),
  );
}

async function compare(what, headers, atMost) {
  const contenders = { ours: () => measure(ours, headers), theirs: () => measure(theirs, headers) };
  await inTurn(20, contenders);
  const samples = await inTurn(61, contenders);
  const [a, b] = [median(samples.ours), median(samples.theirs)];
  report(`${what}, time against api-monkey`, a / b, { atMost }, `${short(a)} ns and ${short(b)} ns`);
}

compare('12 headers and no rule', ORDINARY, 1 / 10).then(() =>
  compare('10 rules for other routes', { ...ORDINARY, ...RULES }, 1 / 2),
);

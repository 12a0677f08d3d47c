// The time that one request spends in the middleware, with no socket in the way.
const { execFileSync } = require('node:child_process');
const { IncomingMessage, ServerResponse } = require('node:http');
const { Socket } = require('node:net');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { request, response } = require('express');
const theirs = require('api-monkey')();
const ours = require('express-api-monkey')();
const { inTurn, median, report, short } = require('./lib/figures');

const BATCH = 250;
const [PROCESSES, WARM_UP, ROUNDS] = [5, 30, 31];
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

const NO_RULE = { what: 'no rule', headers: ORDINARY };
const TEN_RULES = { what: '10 rules for other routes', headers: { ...ORDINARY, ...RULES } };
const PEERS = { 'api-monkey': theirs, 'setting the property alone': floor };
// Express changes the prototype of each request, after which V8 is slow to add a property to it.
const CASES = [
  { ...NO_RULE, asInExpress: false, peer: 'api-monkey', atMost: 0.1 },
  { ...TEN_RULES, asInExpress: false, peer: 'api-monkey', atMost: 0.8 },
  { ...NO_RULE, asInExpress: true, peer: 'setting the property alone', atMost: 1.2 },
  { ...TEN_RULES, asInExpress: true, peer: 'api-monkey', atMost: 1 },
];

/** A machine's speed drifts, so each of our times is set against the peer's in the same round. */
async function compare({ headers, asInExpress, peer }) {
  const contenders = {
    our: () => measure(ours, headers, asInExpress),
    their: () => measure(PEERS[peer], headers, asInExpress),
  };
  await inTurn(WARM_UP, contenders);
  const { our, their } = await inTurn(ROUNDS, contenders);
  return { our: median(our), their: median(their), ratio: median(our.map((time, round) => time / their[round])) };
}

/** V8 compiles the same code differently from one process to the next, so each sample has a process of its own. */
function sample(index) {
  return JSON.parse(execFileSync(process.execPath, ['--expose-gc', __filename, index]));
}

async function main() {
  const samples = await inTurn(PROCESSES, { ...CASES.map((_, index) => () => sample(index)) });
  for (const [index, { what, asInExpress, peer, atMost }] of CASES.entries()) {
    const middle = (field) => median(samples[index].map((one) => one[field]));
    const name = `${what}, on ${asInExpress ? 'Express' : 'Node'}'s objects, time against ${peer}`;
    report(name, middle('ratio'), { atMost }, `${short(middle('our'))} ns and ${short(middle('their'))} ns`);
  }
}

if (process.argv[2]) compare(CASES[process.argv[2]]).then((result) => console.log(JSON.stringify(result)));
else main();

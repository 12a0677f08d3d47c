// Work that a request hands to somebody else: a thread, a library's timer, or a queue that all requests share.
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { explore } from 'express-api-monkey/testing';
import { call, routes, visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { tempDir } from '../helpers/processes';

beforeEach(() => jest.spyOn(process.stderr, 'write').mockReturnValue(true));

test('check waits for a thread that works after the answer', async () => {
  const thread = new Worker(
    `const { parentPort } = require('node:worker_threads');
     parentPort.on('message', (task) => setTimeout(() => parentPort.postMessage(task), 50));`,
    { eval: true },
  );
  afterTest(() => thread.terminate());
  await once(thread, 'online');
  const done = [];
  thread.on('message', (task) => done.push(task));
  const url = await routes('s', { 'GET /': () => thread.postMessage('thumbnail') });
  const report = await explore({ ...visitors(url, 'A'), settle: 5000, check: () => done.length === 1 });
  expect(report).toEqual({ runs: 1, complete: true, failures: [] });
});

test("a library's timer that is too long to wait for is a blind spot", async () => {
  const folder = join(tempDir(), 'node_modules/retry-later');
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'index.js'), 'module.exports = (work) => setTimeout(work, 9000);');
  const retryLater = require(folder);
  const url = await routes('s', {
    'GET /': () => {
      const timer = retryLater(() => {});
      afterTest(() => clearTimeout(timer));
    },
  });
  const { blindSpots } = await explore(visitors(url, 'A'));
  expect(blindSpots).toEqual([expect.stringMatching(/9000 ms at .*retry-later/)]);
});

test('a call from a shared queue is waited for, and correct code is not blamed', async () => {
  const [queue, sent] = [[], []];
  const mail = await routes('mail', { 'POST /mail': () => void sent.push('mail') });
  const url = await routes('s', { 'GET /': (req) => void queue.push(req.monkeyHeaders) });
  // The queue's worker belongs to no request. It takes its task only once the first check has missed the mail.
  let isOpen = false;
  const worker = setInterval(() => isOpen && queue.length > 0 && call(`${mail}/mail`, queue.pop(), 'POST'), 20);
  afterTest(() => clearInterval(worker));
  const paths = [];
  const report = await explore({
    ...visitors(url, 'A'),
    settle: 1000,
    setup: () => void sent.splice(0),
    check({ trace }) {
      isOpen = true;
      paths.push(trace.map(({ path }) => path));
      return sent.length === 1;
    },
  });
  expect(report).toEqual({ runs: 1, complete: true, failures: [] });
  expect(paths).toEqual([['/'], ['/', '/mail']]);
});

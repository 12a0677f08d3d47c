import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { checkpoint, withSteps } from 'express-api-monkey';
import { explore } from 'express-api-monkey/testing';
import { chromium } from 'playwright-core';
import { routes, visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { startDemo } from '../helpers/demo';
import { tempDir } from '../helpers/processes';
import { program } from './servers';

let browser;
beforeAll(async () => {
  const executablePath = program(['chromium', 'chromium-browser', 'google-chrome'], 'chromium');
  // No name resolves, so the browser's own background calls go nowhere.
  browser = await chromium.launch({ executablePath, args: ['--host-resolver-rules=MAP * ~NOTFOUND'] });
});
afterAll(() => browser?.close());

async function open(options) {
  const report = join(tempDir(), 'new folder', 'report.html');
  await explore({ ...options, report }).catch((error) => expect(error.message).toContain(`The report is in ${report}`));
  const page = await browser.newPage({ viewport: { width: 1180, height: 800 } });
  afterTest(() => page.close());
  const noise = [];
  page.on('request', (request) => request.url().startsWith('file:') || noise.push(request.url()));
  page.on('console', (message) => noise.push(message.text()));
  await page.goto(pathToFileURL(report).href);
  return { page, noise, texts: (selector) => page.locator(selector).allTextContents() };
}

test('it draws the calls and answers of a failure from top to bottom, with the counts', async () => {
  const { page, noise, texts } = await open((await startDemo()).race());
  expect(await texts('dl div')).toEqual(['Runs4', 'Failures1', 'Searchincomplete']);
  const labels = await page.locator('svg text:not(.name)').all();
  expect(await Promise.all(labels.map((label) => label.textContent()))).toEqual([
    ...['A: PUT /events/:id', 'A: PUT /event/:id', '200', 'B: PUT /events/:id', 'B: PUT /event/:id', '200'],
    ...['B: PUT /job/:id', '200', '200', 'A: PUT /job/:id', '200', '200'],
  ]);
  const boxes = await Promise.all(labels.map((label) => label.boundingBox()));
  boxes.slice(1).forEach((box, index) => expect(box.y).toBeGreaterThanOrEqual(boxes[index].y + boxes[index].height));
  expect((await texts('pre')).join()).not.toContain('\x1b');
  expect(noise).toEqual([]);
});

test('it marks the fault of each failure', async () => {
  const race = (await startDemo()).race();
  const { texts } = await open({
    ...race,
    actors: { A: race.actors.A },
    inject: ['none/503', 'none/reset'],
    all: true,
  });
  expect(await texts('.fault text')).toEqual(['503  ✕ none/503', 'no answer  ✕ none/reset']);
});

test('a search with no failure has a report too', async () => {
  const { texts } = await open((await startDemo()).race('/v2/events'));
  expect(await texts('h1, dl div')).toEqual(['explore found no failure', 'Runs20', 'Failures0', 'Searchcomplete']);
});

test('a pass shows the steps seen, the faults tried and the blind spots', async () => {
  const race = (await startDemo()).race('/v2/events');
  const inject = ['1/none;service=job', 'none/503;service=bd'];
  const { texts } = await open({ ...race, actors: { A: race.actors.A }, inject });
  expect(await texts('details[open] .steps td:nth-child(2)')).toContain('PUT /job/:id @job');
  expect(await texts('.faults td')).toEqual(['A', 'PUT /job/:id @job', '1/none;service=job', '1']);
  expect(await texts('.warning li')).toEqual([expect.stringContaining("'none/503;service=bd' was never tried")]);
});

test('it has one section for a cause, with the source, error and fault of its queries', async () => {
  let count;
  const db = withSteps({ get: async () => count, set: async (n) => (count = n) }, 'db');
  const url = await routes('counter', {
    'GET /': async () => void (await db.set((await db.get()) + 1).catch(() => {})),
  });
  const race = { ...visitors(url), setup: () => (count = 0), check: () => count === 2 };
  const { texts } = await open({ ...race, all: true, inject: ['db set none/reset'] });
  expect(await texts('h1')).toEqual([expect.stringMatching(/found \d\d+ failures, with 2 causes/)]);
  expect(await texts('.fault text')).toEqual(['read ECONNRESET  ✕ none/reset']);
  expect(await texts('.queries td')).toEqual(
    expect.arrayContaining(['db set', expect.stringMatching(/report.test.ts:\d+$/)]),
  );
});

test('names, paths and messages stay text', async () => {
  const evil = '</pre></svg><img src=x>"\'&amp;';
  const url = await routes(evil, { 'GET /': () => checkpoint(evil) });
  const { actors, timeout } = visitors(url);
  const { page, noise, texts } = await open({
    actors: { [evil]: actors.A },
    timeout,
    check: () => Promise.reject(new Error(evil)),
  });
  expect([await page.locator('img').count(), noise]).toEqual([0, []]);
  expect(await texts('.name title')).toEqual([evil, evil]);
  expect((await texts('pre'))[0]).toBe(`check failed: ${evil}`);
});

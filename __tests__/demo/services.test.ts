import request from 'supertest';
import { MONDAY, START, startDemo } from '../helpers/demo';
import { freePort } from '../helpers/servers';

test('an event is created with its job, and both move', async () => {
  const demo = await startDemo();
  const id = await demo.create();
  expect(await demo.dates(id)).toEqual({ event: START, job: START });
  await demo.put(`/events/${id}`, MONDAY).expect(200);
  expect(await demo.dates(id)).toEqual({ event: MONDAY, job: MONDAY });
});

test.each([undefined, 7, 'Monday', '2027-02-30', '2027-13-01'])('the date %p gets 400 everywhere', async (date) => {
  const demo = await startDemo();
  const id = await demo.create();
  const targets = [`${demo.url}/events`, `${demo.url}/v2/events`, `${demo.event}/event`, `${demo.job}/job`];
  for (const target of targets) {
    const { status, body } = await request(target).put(`/${id}`).send({ publishingDate: date });
    expect([status, body.error]).toEqual([400, expect.stringContaining('publishingDate')]);
  }
});

test('other bad input is named too', async () => {
  const demo = await startDemo();
  const id = await demo.create();
  const answers = await Promise.all([
    request(demo.url).post('/events').type('json').send('{'),
    request(demo.url).post('/events'),
    request(demo.job).put(`/job/${id}`).send({ publishingDate: MONDAY, version: 'new' }),
    request(demo.job).post('/job').send({ publishingDate: MONDAY }),
    request(demo.job).post('/job').send({ id, publishingDate: MONDAY }),
  ]);
  expect(answers.map((answer) => answer.status)).toEqual([400, 400, 400, 400, 409]);
});

test.each(['nobody', '..%2Fjob'])('the unknown id %s gets 404', async (id) => {
  const demo = await startDemo();
  expect((await request(demo.url).get(`/events/${id}`)).status).toBe(404);
  expect((await demo.put(`/events/${id}`, MONDAY)).status).toBe(404);
});

test.each(['none/503', 'none/404', 'none/200'])('%s at the job service gets 502', async (directive) => {
  const demo = await startDemo();
  const id = await demo.create();
  await demo.put(`/events/${id}`, MONDAY, { monkey_PUT_job: directive }).expect(502);
  expect(await demo.dates(id)).toEqual({ event: MONDAY, job: START });
});

test('a job service that is down gets 502', async () => {
  const demo = await startDemo({ jobUrl: `http://127.0.0.1:${await freePort()}` });
  const { status, body } = await request(demo.url).post('/events').send({ publishingDate: MONDAY });
  expect([status, body.error]).toEqual([502, 'the job service gave no usable answer']);
});

// Two processes of the job service share one Redis, behind nginx.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { explore, monkey, scenario } from 'express-api-monkey/testing';
import { FRIDAY, LOSING_ORDER, MONDAY, START, startDemo } from '../helpers/demo';
import { ROOT } from '../helpers/processes';
import { failureOf, LONG_SETTLE, until } from '../helpers/waiting';
import { startNginx, startRedis } from './servers';

const replicas = [];
const writes = [];
let redis, nginx;

async function startReplica(name) {
  const env = { ...process.env, REDIS_URL: redis.url };
  const child = fork(join(ROOT, 'build/demo-services/process.js'), ['job'], { env });
  replicas.push({ child, exited: once(child, 'exit') });
  const [{ url }] = await once(child, 'message');
  child.on('message', ({ write }: { write }) => writes.push({ id: write.id, replica: name }));
  return url;
}

beforeAll(async () => {
  redis = await startRedis();
  nginx = await startNginx(await Promise.all(['one', 'two'].map(startReplica)));
});
afterAll(async () => {
  await nginx?.stop();
  await Promise.all(replicas.map(({ child, exited }) => (child.kill(), exited)));
  await redis?.stop();
});

test('nginx drops a rule in a header name, and passes x-monkey to both replicas', async () => {
  const demo = await startDemo({ jobUrl: nginx.url });
  const id = await demo.create();
  const failing = monkey({ 'PUT /job/:id': 'none/503' });
  for (const date of [MONDAY, FRIDAY]) {
    await demo.put(`/events/${id}`, date, failing).expect(502, { error: 'the job service answered 503' });
  }
  expect(await demo.dates(id)).toEqual({ event: FRIDAY, job: START });
  await demo.put(`/events/${id}`, MONDAY, { monkey_PUT_job: 'none/503' }).expect(200);
});

test.each([
  ['/events', MONDAY],
  ['/v2/events', FRIDAY],
])('a scenario on %s orders writes that go to different replicas', async (route, job) => {
  const demo = await startDemo({ jobUrl: nginx.url });
  const { state: id } = await scenario({ ...demo.race(route), check: undefined, order: LOSING_ORDER });
  expect(await demo.dates(id)).toEqual({ event: FRIDAY, job });

  const writers = () => writes.filter((write) => write.id === id).map((write) => write.replica);
  await until(() => writers().length === 2);
  expect(writers().sort()).toEqual(['one', 'two']);
});

test('the explorer finds the lost update, which replays, and clears the repaired route', async () => {
  const demo = await startDemo({ jobUrl: nginx.url });
  const search = (route) => explore({ ...demo.race(route), settle: LONG_SETTLE });
  const { report } = await failureOf(search('/events'));
  const { order, faults } = report.failures[0];
  expect(order.filter((step) => !step.includes('/events/'))).toEqual(LOSING_ORDER);
  await expect(scenario({ ...demo.race(), order, faults })).rejects.toThrow('check failed');
  const blindSpots = [expect.stringContaining(`@job" talked to ${new URL(redis.url).host}`)];
  expect(await search('/v2/events')).toEqual({ runs: 20, complete: true, failures: [], blindSpots });
});

test('nginx itself sends a PUT again after a reset, and the trace shows it', async () => {
  // Its own nginx, since nginx shuns a replica for a while after a failure.
  const own = await startNginx(await Promise.all(['three', 'four'].map(startReplica)));
  try {
    const demo = await startDemo({ jobUrl: own.url });
    const { actors, ...race } = demo.race();
    const faults = { 'A: PUT /job/:id #1': 'none/reset;after' };
    const { results, trace } = await scenario({ ...race, actors: { A: actors.A }, faults });
    expect(results.A.status).toBe(200);
    expect(trace.filter((step) => step.service === 'job').map((step) => step.fault)).toEqual([
      'none/reset;after',
      undefined,
    ]);
  } finally {
    await own.stop();
  }
});

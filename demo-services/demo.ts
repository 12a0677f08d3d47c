// `npm run demo`. Every verdict comes from what is read back from the services.
import { once } from 'node:events';
import { explore, type ExploreError } from 'express-api-monkey/testing';
import { Client, DATES } from './client';
import { launch, run, type System } from './launch';
import type { Write } from './process';

async function raceWithHeader({ urls, writes }: System, route: string): Promise<void> {
  const client = new Client(urls.aggregator);
  const id = await client.create();
  console.log(`   A: PUT ${route}/:id  ${DATES.A}  with the header monkey_PUT_job: 750/none`);
  console.log(`   B: PUT ${route}/:id  ${DATES.B}\n`);

  const started = Date.now();
  const show = ({ service, publishingDate, stored }: Write): void => {
    const actor = publishingDate === DATES.A ? 'A' : 'B';
    const time = String(Date.now() - started).padStart(7);
    console.log(`${time} ms  ${actor} writes the ${service}${stored ? '' : ' (dropped: an older version)'}`);
  };
  writes.on('write', show);
  const a = client.call('PUT', `${route}/${id}`, DATES.A, { monkey_PUT_job: '750/none' });
  await Promise.race([once(writes, 'write'), a]);
  await Promise.all([a, client.call('PUT', `${route}/${id}`, DATES.B)]);
  const { event, job } = await client.read(id);
  writes.off('write', show);

  console.log(`\n   Both got 200. The event says ${event.publishingDate}, and its job says ${job.publishingDate}.`);
  console.log(
    event.publishingDate === job.publishingDate
      ? '   => consistent'
      : "   => lost update: B's date is gone from the job",
  );
}

async function showSearch(search: Promise<{ runs: number; complete: boolean }>): Promise<void> {
  try {
    const { runs, complete } = await search;
    console.log(`   => no race in ${runs} runs, which is ${complete ? 'every order' : 'not every order'}`);
  } catch (error) {
    if (!(error as Partial<ExploreError>).report) throw error;
    console.log((error as ExploreError).message.replace(/^(?=.)/gm, '   '));
  }
}

function exploreRoute({ urls }: System, route: string): Promise<void> {
  const client = new Client(urls.aggregator);
  const search = explore({
    timeout: 30_000,
    // With real databases, whose queries are no steps here, a slow one must not pass for a lock.
    settle: 1000,
    setup: () => client.create(),
    actors: {
      A: (headers, id) => client.call('PUT', `${route}/${id}`, DATES.A, headers),
      B: (headers, id) => client.call('PUT', `${route}/${id}`, DATES.B, headers),
    },
    check: async ({ state: id }) => {
      const { event, job } = await client.read(id);
      if (event.publishingDate === job.publishingDate) return;
      throw new Error(`the event says ${event.publishingDate}, and its job says ${job.publishingDate}`);
    },
  });
  return showSearch(search);
}

function exploreSeats(url: string, route: string): Promise<void> {
  const buy = async (headers: Record<string, string>, id: number): Promise<number> =>
    (await fetch(`${url}${route}/${id}/tickets`, { method: 'POST', headers })).status;
  const search = explore({
    timeout: 30_000,
    setup: async () => ((await (await fetch(`${url}/shows`, { method: 'POST' })).json()) as { id: number }).id,
    actors: { A: buy, B: buy },
    check: ({ results }) => {
      const sold = Object.values(results).filter((status) => status === 201).length;
      if (sold !== 1) throw new Error(`the last seat was sold ${sold} times`);
    },
  });
  return showSearch(search);
}

run(async () => {
  const system = await launch();
  try {
    for (const [name, url] of Object.entries(system.urls)) console.log(`${name.padEnd(10)} ${url}`);
    console.log('\n1. Two requests move the same event. One header holds up A at the job service.\n');
    await raceWithHeader(system, '/events');
    console.log('\n2. The same requests on the repaired route, which has versioned writes.\n');
    await raceWithHeader(system, '/v2/events');
    const seats = system.startSeats();
    // It is awaited when its act comes.
    seats.catch(() => undefined);
    console.log('\n3. No header and no hint: the explorer tries the orders by itself.\n');
    await exploreRoute(system, '/events');
    console.log('\n4. The explorer on the repaired route.\n');
    await exploreRoute(system, '/v2/events');
    console.log('\n5. One service on PostgreSQL: a SELECT, then an UPDATE. Two requests buy the last seat.\n');
    const url = await seats;
    await exploreSeats(url, '/shows');
    console.log('\n6. The repair: one UPDATE that checks for a seat itself.\n');
    await exploreSeats(url, '/v2/shows');
  } finally {
    await system.stop();
  }
});

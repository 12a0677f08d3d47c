// One service as a process of its own: `process.js event`, `job`, `seat` or `aggregator <url> <url>`.
import type { AddressInfo } from 'node:net';
import type { Express } from 'express';
import { createAggregator } from './aggregator';
import { createEventService } from './event-service';
import { createJobService } from './job-service';
import { createSeatService } from './seat-service';
import { openEvents, openJobs, openSeats } from './stores';
import type { JobStore } from './stores/types';

export interface Write {
  service: string;
  id: string;
  publishingDate: string;
  /** False if the store dropped it. */
  stored: boolean;
}

export type Message = { url: string } | { error: string } | { write: Write };

const [service = '', eventUrl = '', jobUrl = ''] = process.argv.slice(2);

function tell(message: Message): void {
  if (process.connected) process.send?.(message);
}

/** Tells the parent process of each update, so that it can show their order. */
function reported<Store extends Pick<JobStore, 'update'>>(store: Store): Store {
  const update = store.update.bind(store);
  store.update = async (id, publishingDate, version) => {
    const row = await update(id, publishingDate, version);
    if (row) tell({ write: { service, id, publishingDate, stored: row.publishingDate === publishingDate } });
    return row;
  };
  return store;
}

async function createApp(): Promise<Express> {
  if (service === 'event') return createEventService(reported(await openEvents(process.env)));
  if (service === 'job') return createJobService(reported(await openJobs(process.env)));
  if (service === 'seat') return createSeatService(await openSeats());
  return createAggregator(eventUrl, jobUrl);
}

// However the parent ends, this process ends with it.
process.on('disconnect', () => process.exit());

createApp().then(
  (app) => {
    const server = app.listen(0, '127.0.0.1', () => {
      tell({ url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` });
    });
  },
  (error: Error) => tell({ error: error.message }),
);

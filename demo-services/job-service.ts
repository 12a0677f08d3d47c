import type { Express, Request } from 'express';
import { createService, dateOf, field, found, HttpError, idOf, isId } from './service';
import { MemoryJobs } from './stores/memory';
import type { JobStore } from './stores/types';

function versionOf(req: Request): number | undefined {
  const version = field(req, 'version');
  if (version === undefined || (Number.isSafeInteger(version) && Number(version) > 0))
    return version as number | undefined;
  throw new HttpError(400, 'version must be a whole number, 1 or more');
}

/** A job publishes the event that has its id, on its date. */
export function createJobService(store: JobStore = new MemoryJobs()): Express {
  return createService({ service: 'job' }, (app) => {
    app.post('/job', async (req, res) => {
      const id = field(req, 'id');
      if (!isId(id)) throw new HttpError(400, "id must be the event's id");
      const job = await store.create(id, dateOf(req));
      if (!job) throw new HttpError(409, 'this event has a job already');
      res.status(201).json(job);
    });
    app.get('/job/:id', async (req, res) => {
      res.json(found(await store.get(idOf(req)), 'job'));
    });
    app.put('/job/:id', async (req, res) => {
      res.json(found(await store.update(idOf(req), dateOf(req), versionOf(req)), 'job'));
    });
  });
}

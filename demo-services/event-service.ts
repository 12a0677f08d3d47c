import { randomUUID } from 'node:crypto';
import type { Express } from 'express';
import { createService, dateOf, found, idOf } from './service';
import { MemoryEvents } from './stores/memory';
import type { EventStore } from './stores/types';

export function createEventService(store: EventStore = new MemoryEvents()): Express {
  return createService({ service: 'event' }, (app) => {
    app.post('/event', async (req, res) => {
      res.status(201).json(await store.create(randomUUID(), dateOf(req)));
    });
    app.get('/event/:id', async (req, res) => {
      res.json(found(await store.get(idOf(req)), 'event'));
    });
    app.put('/event/:id', async (req, res) => {
      res.json(found(await store.update(idOf(req), dateOf(req)), 'event'));
    });
  });
}

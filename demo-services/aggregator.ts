import type { Express, Request } from 'express';
import { createService, dateOf, HttpError, idOf } from './service';
import type { Schedule } from './stores/types';

export interface Overview {
  id: string;
  event: Schedule;
  job: Schedule;
}

const CALL_TIMEOUT = 10_000;

type Client = (req: Request, method: string, path: string, body?: object) => Promise<Schedule>;

function client(name: string, origin: string): Client {
  return async (req, method, path, body) => {
    const failed = (cause: string): HttpError => new HttpError(502, `the ${name} service ${cause}`);
    try {
      const response = await fetch(origin + path, {
        method,
        // All that a service has to do for rules to travel on:
        headers: { ...req.monkeyHeaders, 'content-type': 'application/json' },
        body: body && JSON.stringify(body),
        signal: AbortSignal.timeout(CALL_TIMEOUT),
      });
      const text = await response.text();
      if (response.ok) return JSON.parse(text) as Schedule;
      const isUnknownId = response.status === 404 && name === 'event' && method !== 'POST';
      throw isUnknownId ? new HttpError(404, 'no such event') : failed(`answered ${response.status}`);
    } catch (error) {
      throw error instanceof HttpError ? error : failed('gave no usable answer');
    }
  };
}

export function createAggregator(eventUrl: string, jobUrl: string): Express {
  const events = client('event', eventUrl);
  const jobs = client('job', jobUrl);

  return createService({ service: 'aggregator' }, (app) => {
    app.post('/events', async (req, res) => {
      const publishingDate = dateOf(req);
      const event = await events(req, 'POST', '/event', { publishingDate });
      const job = await jobs(req, 'POST', '/job', { id: event.id, publishingDate });
      res.status(201).json({ id: event.id, event, job });
    });

    app.get('/events/:id', async (req, res) => {
      const id = idOf(req);
      const event = await events(req, 'GET', `/event/${id}`);
      const job = await jobs(req, 'GET', `/job/${id}`);
      res.json({ id, event, job });
    });

    // The bug: a second request can overtake this one between its two writes.
    app.put('/events/:id', async (req, res) => {
      const [id, publishingDate] = [idOf(req), dateOf(req)];
      const event = await events(req, 'PUT', `/event/${id}`, { publishingDate });
      const job = await jobs(req, 'PUT', `/job/${id}`, { publishingDate });
      res.json({ id, event, job });
    });

    // The repair: the job's write names the event's version, so the job service can drop one that comes late.
    app.put('/v2/events/:id', async (req, res) => {
      const [id, publishingDate] = [idOf(req), dateOf(req)];
      const event = await events(req, 'PUT', `/event/${id}`, { publishingDate });
      const job = await jobs(req, 'PUT', `/job/${id}`, { publishingDate, version: event.version });
      res.json({ id, event, job });
    });
  });
}

import request from 'supertest';
import { createAggregator } from '../../demo-services/aggregator';
import { createEventService } from '../../demo-services/event-service';
import { createJobService } from '../../demo-services/job-service';
import { serve } from './servers';
import { PATIENCE } from './waiting';

export const [START, MONDAY, FRIDAY] = ['2027-01-01', '2027-03-01', '2027-03-05'];

export const LOSING_ORDER = ['A: PUT /event/:id', 'B: PUT /event/:id', 'B: PUT /job/:id', 'A: PUT /job/:id'];

/** The demo's three services, in this process. */
export async function startDemo({ events = undefined, jobs = undefined, jobUrl = undefined } = {}) {
  const event = await serve(createEventService(events));
  const job = jobUrl ?? (await serve(createJobService(jobs)));
  return { event, job, ...demoClient(await serve(createAggregator(event, job))) };
}

function demoClient(url) {
  const create = async () => (await request(url).post('/events').send({ publishingDate: START }).expect(201)).body.id;
  const put = (path, publishingDate, headers = {}) => request(url).put(path).set(headers).send({ publishingDate });
  const dates = async (id) => {
    const { body } = await request(url).get(`/events/${id}`).expect(200);
    return { event: body.event.publishingDate, job: body.job.publishingDate };
  };
  /** Two requests that move one event, as `scenario` and `explore` take them. */
  const race = (route = '/events') => ({
    timeout: PATIENCE,
    setup: create,
    actors: {
      A: (headers, id) => put(`${route}/${id}`, MONDAY, headers),
      B: (headers, id) => put(`${route}/${id}`, FRIDAY, headers),
    },
    check: async ({ state }) => {
      const { event, job } = await dates(state);
      expect(job).toBe(event);
    },
  });
  return { url, create, put, dates, race };
}

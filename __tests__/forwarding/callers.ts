import { once } from 'node:events';
import { send } from '../helpers/clients';
import { service } from '../helpers/servers';

export const RULES = {
  monkey_put_a: '1/none',
  'x-monkey': 'PUT /a 1',
  'x-monkey-secret': 's',
  baggage: 'monkey=PUT%20/a%201',
};
export const ours = (headers) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => /monkey|baggage/.test(name)));
export const done = async (call) => once((await once(call, 'response'))[0].resume(), 'end');

/** A service that makes a call for each request, and answers with its result. */
export function caller(forward, call) {
  return service({ forward }, (app) => app.use(async (req, res) => res.json({ result: await call(req) })));
}

export async function relay(forward, call, headers = RULES) {
  const url = await caller(forward, async (req) => void (await call(req)));
  expect((await send(url, headers)).status).toBe(200);
}

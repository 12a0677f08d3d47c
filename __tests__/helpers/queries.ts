import { scenario } from 'express-api-monkey/testing';
import { routes, visitors } from './chains';

/** A service with `stores` whose one route runs `work(who)`. The options serve `scenario` and `explore`. */
export async function handling(work, names = 'AB', options = {}) {
  const outcomes: Record<string, { value?; error? }> = {};
  const url = await routes(
    { stores: true, ...options },
    {
      'GET /': async (req) => {
        const { who = 'A' } = req.query;
        outcomes[who] = await new Promise((resolve) => resolve(work(who))).then(
          (value) => ({ value }),
          (error) => ({ error }),
        );
      },
    },
  );
  return { url, outcomes, race: visitors(url, names) };
}

export function queriesOf(trace) {
  return trace
    .filter(({ store }) => store)
    .map(({ store, command, target }) => [store, command, target].join(' ').trim());
}

/** Runs `work` in one request of a scenario. Returns its outcome and its queries. */
export async function traced(work, options = {}) {
  const { outcomes, race } = await handling(work, 'A');
  const { trace } = await scenario({ ...race, ...options });
  return { ...outcomes.A, steps: queriesOf(trace), trace: trace.filter((step) => 'store' in step) };
}

/** Runs `work` in one request with this rule. Returns its outcome. */
export async function withRule(rule, work) {
  const { url, outcomes } = await handling(work, 'A');
  const response = await fetch(url, { headers: { 'x-monkey': rule } });
  expect([response.status, await response.text()]).toEqual([200, 'OK']);
  return outcomes.A;
}

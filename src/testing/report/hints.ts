// What to look at when services do not report.
import { ERROR_HEADER } from '../../rules/headers';
import type { Run } from '../conductor/run';

export const NO_REPORT =
  'Check that the actor sends the headers that it is given, and that the service mounts apiMonkey() before its routes ' +
  "and has it enabled (it is off when NODE_ENV is 'production'). A service with a secret needs the secret option, " +
  'and one on another machine needs conductor here and conductors there.';

interface ResponseLike {
  status?: unknown;
  statusCode?: unknown;
  headers?: { get?: unknown; [ERROR_HEADER]?: unknown };
}

/** The error statuses that actors returned, if they returned a response of fetch, supertest, axios or Node. */
export function actorAnswers({ actors }: Run): string[] {
  return actors.flatMap(({ name, result }) => {
    const { statusCode, status = statusCode, headers } = (result ?? {}) as ResponseLike;
    if (typeof status !== 'number' || status < 400) return [];
    const refusal =
      typeof headers?.get === 'function' ? (headers as Headers).get(ERROR_HEADER) : headers?.[ERROR_HEADER];
    return [`Actor ${name} got ${status}${typeof refusal === 'string' ? `: ${refusal}` : ''}.`];
  });
}

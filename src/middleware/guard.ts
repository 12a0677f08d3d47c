// Lets a request's rules in, or says why not.
import { createHash, timingSafeEqual } from 'node:crypto';
import { RuleError } from '../rules/errors';
import { SECRET_HEADER } from '../rules/headers';
import { carriesRules, readRules } from '../rules/read';
import type { MonkeyHeaders, Rule } from '../rules/types';
import type { Settings } from './options';
import type { Refusal } from './refusal';

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

function checkSecret(headers: MonkeyHeaders, secret: string): Refusal | undefined {
  const sent = headers[SECRET_HEADER];
  if (sent !== undefined && timingSafeEqual(digest(sent), digest(secret))) return undefined;
  if (!carriesRules(headers)) return undefined;
  const cause = sent === undefined ? 'this service takes rules only with its secret' : 'the secret is wrong';
  return { status: 403, header: SECRET_HEADER, cause, example: `${SECRET_HEADER}: <the service's secret option>` };
}

export function checkDelay({ carrier, directive }: Omit<Rule, 'route'>, maxDelay: number): Refusal | undefined {
  if (directive.maxDelay <= maxDelay) return undefined;
  return {
    status: 400,
    header: carrier,
    cause: `a delay of ${directive.maxDelay} ms is longer than this service's maxDelay of ${maxDelay} ms`,
    example: `x-monkey: PUT /job/:id ${Math.min(750, maxDelay)}/none`,
  };
}

export function admit(headers: MonkeyHeaders, { secret, maxDelay }: Settings): Rule[] | Refusal {
  const forbidden = secret === undefined ? undefined : checkSecret(headers, secret);
  if (forbidden) return forbidden;
  try {
    const rules = readRules(headers);
    for (const rule of rules) {
      const tooLong = checkDelay(rule, maxDelay);
      if (tooLong) return tooLong;
    }
    return rules;
  } catch (error) {
    if (!(error instanceof RuleError)) throw error;
    return { status: 400, header: error.header, cause: error.message, example: error.example };
  }
}

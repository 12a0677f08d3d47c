// Lets a request's rules in, or says why not.
import { createHash, timingSafeEqual } from 'node:crypto';
import { isRunToken } from '../link/messages';
import { RuleError } from '../rules/errors';
import { FIELD_HEADERS, readField, SECRET_HEADER } from '../rules/headers';
import { carriesRules, readRules } from '../rules/read';
import type { MonkeyHeaders, Rule } from '../rules/types';
import { type HostTest, parseHttpUrl } from '../support/hosts';
import { show } from '../support/text';
import type { Settings } from './options';
import type { Refusal } from './refusal';

/** The request is part of a scenario. */
export interface Invitation {
  conductor: URL;
  run: string;
}

export interface Admission {
  rules: Rule[];
  invitation: Invitation | undefined;
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

function checkSecret(headers: MonkeyHeaders, secret: string): Refusal | undefined {
  const sent = headers[SECRET_HEADER];
  if (sent !== undefined && timingSafeEqual(digest(sent), digest(secret))) return undefined;
  if (!carriesRules(headers) && !readField(headers, 'conductor')) return undefined;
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

function readInvitation(headers: MonkeyHeaders, allows: HostTest): Invitation | Refusal | undefined {
  const address = readField(headers, 'conductor');
  if (address === undefined) return undefined;
  const [header, url, run = ''] = [FIELD_HEADERS.conductor, parseHttpUrl(address), readField(headers, 'run')];
  const example = 'the headers that scenario() or explore() gave to the actor, unchanged';
  if (!url) return { status: 400, header, cause: `${show(address)} is not an HTTP URL`, example };
  if (!allows(new URL(url.origin))) {
    const cause = `${url.host} is not among this service's conductors`;
    return { status: 403, header, cause, example: `apiMonkey({ conductors: [${show(url.hostname)}] })` };
  }
  if (isRunToken(run)) return { conductor: url, run };
  return { status: 400, header: FIELD_HEADERS.run, cause: `${show(run)} does not name a run`, example };
}

export function admit(headers: MonkeyHeaders, { secret, maxDelay, conductors }: Settings): Admission | Refusal {
  const forbidden = secret === undefined ? undefined : checkSecret(headers, secret);
  if (forbidden) return forbidden;
  const invitation = readInvitation(headers, conductors);
  if (invitation && 'cause' in invitation) return invitation;
  try {
    const rules = readRules(headers);
    for (const rule of rules) {
      const tooLong = checkDelay(rule, maxDelay);
      if (tooLong) return tooLong;
    }
    return { rules, invitation };
  } catch (error) {
    if (!(error instanceof RuleError)) throw error;
    return { status: 400, header: error.header, cause: error.message, example: error.example };
  }
}

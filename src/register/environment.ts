// The options that `register` takes from the environment.
import type { MonkeyOptions } from '../middleware/options';
import { aSecret } from '../support/checks';
import { type Hosts, someHosts } from '../support/hosts';
import { show } from '../support/text';

const SWITCHES = new Map([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
]);

/** A flag would show the secret to everyone who can list processes. */
export const SECRET_VARIABLE = 'API_MONKEY_SECRET';

export function secretFrom(env: NodeJS.ProcessEnv): string | undefined {
  const secret = env[SECRET_VARIABLE] || undefined;
  const [expected, accepts] = aSecret;
  if (secret !== undefined && !accepts(secret)) throw new TypeError(`${SECRET_VARIABLE} must be ${expected}`);
  return secret;
}

function hostsFrom(env: NodeJS.ProcessEnv, name: string): Hosts {
  const text = env[name]?.trim() || 'true';
  const hosts = SWITCHES.get(text.toLowerCase()) ?? text.split(/[\s,]+/).filter(Boolean);
  if (someHosts[1](hosts)) return hosts;
  throw new TypeError(`${name} must be true, false or hosts such as jobs:8080,*.svc.local, not ${show(text)}`);
}

/** Throws for a variable with a wrong value. */
export function optionsFrom(env: NodeJS.ProcessEnv): MonkeyOptions {
  const secret = secretFrom(env);
  return {
    enabled: env.NODE_ENV !== 'production' || secret !== undefined,
    secret,
    stores: true,
    service: env.API_MONKEY_SERVICE || undefined,
    forward: hostsFrom(env, 'API_MONKEY_FORWARD'),
    conductors: hostsFrom(env, 'API_MONKEY_CONDUCTORS'),
  };
}

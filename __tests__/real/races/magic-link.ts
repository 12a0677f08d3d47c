// In better-auth 1.6.10, one magic link gives two sessions: github.com/better-auth/better-auth/pull/9572.
import { join } from 'node:path';
import { call } from '../../helpers/chains';
import { start } from '../../helpers/processes';
import { PATIENCE } from '../../helpers/waiting';

export async function magicLink(databaseUrl, { repaired = false } = {}) {
  const library = repaired ? 'better-auth-repaired' : 'better-auth-racy';
  const { match: url } = await start(process.execPath, [join(__dirname, 'magic-link-app.mjs'), library, databaseUrl]);
  const follow = async (headers, token) => {
    const response = await fetch(`${url}/api/auth/magic-link/verify?token=${token}`, { headers, redirect: 'manual' });
    return { status: response.status, text: await response.text() };
  };
  return {
    timeout: PATIENCE,
    setup: async () => (await call(`${url}/link`, {}, 'POST')).text,
    actors: { A: follow, B: follow },
    check: async () => expect((await call(`${url}/sessions`)).text).toBe('1'),
  };
}

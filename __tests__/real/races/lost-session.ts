// Two requests set different keys of one session, and one is lost: github.com/tj/connect-redis/issues/75.
import { RedisStore } from 'connect-redis';
import session from 'express-session';
import { createClient } from 'redis';
import { call } from '../../helpers/chains';
import { afterTest } from '../../helpers/cleanup';
import { service } from '../../helpers/servers';
import { PATIENCE } from '../../helpers/waiting';

/** The repair keeps each setting in a field of a hash, so that no request writes back what it did not change. */
export async function lostSession(redisUrl, { repaired = false } = {}) {
  const client = await createClient({ url: redisUrl }).connect();
  afterTest(() => client.close());
  const url = await service({ service: 'settings', stores: true }, (app) => {
    const store = new RedisStore({ client });
    app.use(session({ store, secret: 'only-for-this-test', resave: false, saveUninitialized: false }));
    app.post('/login', (req, res) => {
      req.session.settings = {};
      res.sendStatus(204);
    });
    app.put('/settings/:name/:value', async (req, res) => {
      if (repaired) await client.hSet(`settings:${req.sessionID}`, req.params.name, req.params.value);
      else req.session.settings[req.params.name] = req.params.value;
      res.sendStatus(204);
    });
    app.get('/settings', async (req, res) => {
      res.json(repaired ? await client.hGetAll(`settings:${req.sessionID}`) : req.session.settings);
    });
  });
  const put = (setting) => async (headers, cookie) => {
    const { status, text } = await call(`${url}/settings/${setting}`, { ...headers, cookie }, 'PUT');
    return { status, text };
  };
  return {
    timeout: PATIENCE,
    setup: async () => (await call(`${url}/login`, {}, 'POST')).headers.get('set-cookie').split(';')[0],
    actors: { A: put('theme/dark'), B: put('language/fi') },
    check: async ({ state: cookie }) => {
      const { text } = await call(`${url}/settings`, { cookie });
      expect(JSON.parse(text)).toEqual({ theme: 'dark', language: 'fi' });
    },
  };
}

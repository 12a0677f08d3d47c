// better-auth is an ES module, so it runs in a process of its own. Arguments: its package, and the database's URL.
import express from 'express';
import { apiMonkey } from 'express-api-monkey';
import pg from 'pg';

const [library, connectionString] = process.argv.slice(2);
const { betterAuth } = await import(library);
const { getMigrations } = await import(`${library}/db/migration`);
const { toNodeHandler } = await import(`${library}/node`);
const { magicLink } = await import(`${library}/plugins/magic-link`);

const app = express();
const server = await new Promise((resolve) => {
  const listening = app.listen(0, '127.0.0.1', () => resolve(listening));
});
const baseURL = `http://127.0.0.1:${server.address().port}`;
const database = new pg.Pool({ connectionString });
let lastToken;
const options = {
  baseURL,
  database,
  secret: 'only-for-this-test-0123456789-abcdefghij',
  telemetry: { enabled: false },
  logger: { level: 'error' },
  plugins: [magicLink({ sendMagicLink: ({ token }) => void (lastToken = token) })],
};
await database.query('drop table if exists session, account, verification, "user"');
await (await getMigrations(options)).runMigrations();
const auth = betterAuth(options);
const email = 'user@example.com';
await (await auth.$context).internalAdapter.createUser({ email, name: 'user', emailVerified: true });

app.use(apiMonkey({ service: 'auth', stores: true }));
app.all('/api/auth/*rest', toNodeHandler(auth));
app.post('/link', async (req, res) => {
  await database.query('delete from session; delete from verification');
  await auth.api.signInMagicLink({ body: { email }, headers: {} });
  res.send(lastToken);
});
app.get('/sessions', async (req, res) =>
  res.send((await database.query('select count(*) from session')).rows[0].count),
);
console.log(baseURL);

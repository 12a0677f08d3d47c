// A lost update through postgres.js, whose version 4 is an ES module. Arguments: the package, and the database.
import express from 'express';
import { apiMonkey } from 'express-api-monkey';

const [name, url] = process.argv.slice(2);
const sql = (await import(name)).default(url);
const app = express().use(apiMonkey({ stores: true }));
app.get('/', async (req, res) => {
  const [{ units }] = await sql`select units from stock where id = 7`;
  await sql`update stock set ${sql({ units: units - 1 })} where units > ${0} ${sql`and id = ${7}`}`;
  res.end();
});
const server = app.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));

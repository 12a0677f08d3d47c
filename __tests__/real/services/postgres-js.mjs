// A service on postgres.js, whose version 4 is an ES module. Arguments: `import` or `require`, the package, the database.
import { createRequire } from 'node:module';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import express from 'express';
import { apiMonkey } from 'express-api-monkey';

const [how, name, url] = process.argv.slice(2);
const postgres = how === 'import' ? (await import(name)).default : createRequire(import.meta.url)(name);
const options = { onnotice() {}, backoff: 0, transform: postgres.camel };
const [sql, single] = [postgres(url, options), postgres(url, { ...options, max: 1 })];

const FILE = fileURLToPath(new URL('book-once.sql', import.meta.url));

async function sell(on, lock = on``) {
  const [{ free }] = await on`select free from ${on('seats')} where id = ${1} ${lock}`;
  if (free > 0) await on`update seats set ${on({ free: free - 1 })} where id = 1`;
  return free;
}

const book = (who) => sql.begin((tx) => tx`insert into bookings ${tx({ who })}`).then(() => 'booked');

async function readAll(cursor) {
  let count = 0;
  for await (const rows of cursor) count += rows.length;
  return count;
}

const STREAMS = {
  cursor: (on) => readAll(on`select from seats, generate_series(1, 250)`.cursor(100)),
  'short-cursor': (on) => readAll(on`select from seats`.cursor(100)),
  'cursor-function': (on) => on`select from seats`.cursor(1, () => {}),
  'copy-in': async (on) => pipeline(Readable.from(['x\n']), await on`copy bookings (who) from stdin`.writable()),
  'copy-out': async (on) => text(await on`copy (select generate_series(1, 99999) from seats) to stdout`.readable()),
};

const ROUTES = {
  sell: () => sell(sql),
  'sell-locked': () => sql.begin((tx) => tx.savepoint((inner) => sell(inner, inner`for update`))),
  'book-once': async () => {
    const { command, count } = await sql`insert into bookings select ${'x'} where not exists (select from bookings)`;
    return [command, count];
  },
  'by-hand': async () => {
    await single`begin`;
    await single`insert into bookings select 'x' from seats`;
    await single`rollback`;
  },
  file: async (who) => (await sql.file(FILE, [who])).count,
  'file-missing': () => sql.file(`${FILE}.not`),
  async 'file-undone'(who) {
    await sql.begin((tx) => tx.file(FILE, [who]).then(() => Promise.reject(new Error('undo')))).catch(() => {});
    await single`begin`;
    const { count } = await single.file(FILE, [who]);
    await single`rollback`;
    return count;
  },
  stream: (kind) => STREAMS[kind](single),
  'stream-in-transaction': (kind) => single.begin((tx) => STREAMS[kind](tx)),
  async callbacks() {
    const update = () => sql`update seats set free = 0`.execute();
    await new Promise((resolve) => sql`select from seats where id = 1`.forEach(() => resolve(update())));
    const copy = await sql`copy bookings from stdin`.writable();
    await new Promise((resolve) => copy.end().on('finish', () => resolve(update())));
  },
  book,
  insert: (who) => sql`insert into bookings values (${who})`,
  retry: (who) => book(who).catch(() => book(who)),
  async kinds() {
    const seen = [];
    for await (const [row] of sql`select id from seats order by id`.cursor()) seen.push(row, await sell(sql));
    await sql`select id from seats order by id`.cursor(5, (rows) => void seen.push(rows.length));
    for (const size of [1, 5])
      seen.push(await sql`select from seats`.cursor(size, () => JSON.parse('{')).catch(({ name }) => name));
    await sql`select id as seat_id from seats order by id`.forEach((row) => seen.push(row));
    await pipeline(Readable.from(['x\n']), await sql`copy bookings (who) from stdin`.writable());
    seen.push(await text(await sql`copy bookings (who) to stdout`.readable()));
    seen.push(await sql.unsafe('select $1::int from seats', [4]).values());
    seen.push(await sql`select from nowhere`.catch(({ name, code, query }) => [name, code, query]));
    seen.push(await sql`select ${undefined}`.catch(({ code }) => code));
    seen.push(await sql.begin((tx) => [1, 2].map((n) => tx`update seats set free = ${n} where id = 2 returning free`)));
    const reserved = await sql.reserve();
    seen.push(await reserved`select free from seats where id = 2`);
    reserved.release();
    return seen;
  },
};

const app = express().use(apiMonkey({ service: 'shop', stores: true }));
app.get('/:route', async (req, res) => {
  try {
    res.json((await ROUTES[req.params.route](req.query.who ?? 'A')) ?? null);
  } catch (error) {
    res.status(500).json({ class: error.constructor.name, code: error.code, message: error.message });
  }
});
const server = app.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));

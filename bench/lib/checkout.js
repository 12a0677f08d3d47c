// A shop in a process of its own. Its checkout has 13 queries, of which 8 read tables that nobody writes.
const express = require('express');
const apiMonkey = require('express-api-monkey');
const pg = require('pg');

const OTHERS = ['users', 'carts', 'prices', 'coupons', 'taxes', 'addresses', 'carriers', 'settings'];

const SCHEMA = [
  ...OTHERS.map((table) => `create table ${table} (id int primary key); insert into ${table} values (1)`),
  'create table stock (id int primary key, count int); insert into stock values (1, 1)',
  'create table orders (buyer text)',
].join('; ');

/** `?lock` is the repair. `?reads` is how many queries read other tables. */
async function checkout(pool, { buyer, lock, reads = OTHERS.length }) {
  const client = await pool.connect();
  const readOthers = async (from, to) => {
    for (let n = from; n < to; n++)
      await client.query(`select * from ${OTHERS[n % OTHERS.length]} where id <= $1`, [n]);
  };
  try {
    await client.query('begin');
    await readOthers(0, reads >> 1);
    const { rows } = await client.query(`select count from stock where id = 1 ${lock ? 'for update' : ''}`);
    await readOthers(reads >> 1, reads);
    const isInStock = rows[0].count > 0;
    await client.query('update stock set count = $1 where id = 1', [rows[0].count - Number(isInStock)]);
    await client.query('insert into orders select $1::text where $2', [buyer, isInStock]);
    await client.query('commit');
    return isInStock ? 201 : 409;
  } finally {
    client.release();
  }
}

if (require.main === module) {
  const pool = new pg.Pool({ connectionString: process.argv[2], idleTimeoutMillis: 0 });
  const app = express().use(apiMonkey({ stores: true }));
  app.post('/checkout', async (req, res) => res.sendStatus(await checkout(pool, req.query)));
  app.get('/heap', (req, res) => {
    global.gc();
    res.json(process.memoryUsage().heapUsed);
  });
  const server = app.listen(0, '127.0.0.1', () => process.send(`http://127.0.0.1:${server.address().port}`));
  process.on('disconnect', () => process.exit());
}

module.exports = { SCHEMA };

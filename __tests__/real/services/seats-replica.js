// One of several processes on the same PostgreSQL and Redis.
const express = require('express');
const { apiMonkey } = require('express-api-monkey');
const { Redis } = require('ioredis');
const { Pool } = require('pg');

const [connectionString, redisUrl] = process.argv.slice(2);
const [pool, redis] = [new Pool({ connectionString }), new Redis(redisUrl)];
const app = express().use(apiMonkey({ stores: true }));
app.get('/marked', async (req, res) => {
  await pool.query('INSERT INTO seats VALUES (1, 0) ON CONFLICT DO NOTHING');
  await pool.query('DELETE FROM seats WHERE id = 1');
  res.end();
});
app.get('/locked', async (req, res) => {
  await redis.set('busy', 'yes');
  await redis.del('busy');
  res.end();
});
app.get('/counted', async (req, res) => {
  await redis.set('count', Number(await redis.get('count')) + 1);
  res.end();
});
const server = app.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));

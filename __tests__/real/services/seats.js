const app = require('express')();
const db = new (require('pg').Pool)({ connectionString: process.env.DATABASE_URL });
app.post('/book', async (req, res) => {
  const { rows } = await db.query('SELECT free FROM seats WHERE id = 1');
  if (rows[0].free < 1) return res.sendStatus(409);
  await db.query('UPDATE seats SET free = free - 1 WHERE id = 1');
  res.sendStatus(200);
});
const server = app.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));

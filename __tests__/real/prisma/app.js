// A service on Prisma that sells a seat. Its argument is the database's URL.
const { PrismaPg } = require('@prisma/adapter-pg');
const { PrismaClient } = require('@prisma/client');
const express = require('express');
const { apiMonkey } = require('express-api-monkey');

const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString: process.argv[2] }) });
const app = express().use(apiMonkey({ stores: true }));

async function sell(on) {
  const { free } = await on.seats.findUnique({ where: { id: 1 } });
  if (free > 0) await on.seats.update({ where: { id: 1 }, data: { free: { decrement: 1 } } });
}

app.get('/', async (req, res) => {
  await sell(prisma);
  res.end();
});

app.get('/repaired', async (req, res) => {
  await prisma.$transaction(async (transaction) => {
    await transaction.$queryRaw`select id from seats where id = 1 for update`;
    await sell(transaction);
  });
  res.end();
});

const server = app.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));

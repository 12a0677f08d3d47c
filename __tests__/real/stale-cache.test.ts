// A row in SQL and its copy in Redis, with a fault between the two writes.
import { explore, scenario } from 'express-api-monkey/testing';
import { Redis } from 'ioredis';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { visitors } from '../helpers/chains';
import { afterTest } from '../helpers/cleanup';
import { failureOf } from '../helpers/waiting';
import { shop } from './pg-fixture';
import { startMariadb, startPostgres, startRedis } from './servers';

test.each([
  ['PostgreSQL', startPostgres, (connectionString) => new pg.Pool({ connectionString })],
  ['MariaDB', startMariadb, (url) => mysql.createPool(url)],
])('a row is committed in %s while its cache entry stays stale', async (_name, start, connect) => {
  const [database, redis] = await Promise.all([start(), startRedis()]);
  const [pool, cache] = [connect(database.url), new Redis(redis.url)];
  afterTest(() => Promise.all([pool.end(), cache.quit()]).then(() => Promise.all([database.stop(), redis.stop()])));
  const sql = (text) => (pool as pg.Pool).query(text).then((result) => result.rows ?? result[0]);
  await sql('create table prices (cents int)');
  await sql('insert into prices values (0)');
  const raisePrice = async () => {
    await sql('update prices set cents = 200');
    await cache.del('price');
  };
  const race = {
    ...visitors(await shop(raisePrice), 'A'),
    setup: () => sql('update prices set cents = 100').then(() => cache.set('price', 100)),
    async check() {
      const [[{ cents }], cached] = await Promise.all([sql('select cents from prices'), cache.get('price')]);
      if (cached !== null && Number(cached) !== cents) throw new Error(`the row has ${cents}, and the cache ${cached}`);
    },
  };

  const [{ order, faults }] = (await failureOf(explore({ ...race, inject: ['redis none/reset'] }))).report.failures;
  expect(faults).toEqual({ 'A: redis DEL price': 'none/reset' });
  await expect(scenario({ ...race, order, faults })).rejects.toThrow('the row has 200, and the cache 100');
});

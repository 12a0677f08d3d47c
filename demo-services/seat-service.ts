// One service on PostgreSQL, which sells its last seat twice. It has no checkpoint: its queries are the steps.
import type { Express } from 'express';
import type { Pool } from 'pg';
import { createService, HttpError } from './service';

export async function createSeatService(pool: Pool): Promise<Express> {
  await pool.query('CREATE TABLE shows (id serial PRIMARY KEY, seats int NOT NULL)');
  const showId = (text: string): number => (/^\d{1,9}$/.test(text) ? Number(text) : 0);

  return createService({ service: 'seat', stores: true }, (app) => {
    app.post('/shows', async (_req, res) => {
      res.json((await pool.query('INSERT INTO shows (seats) VALUES (1) RETURNING id')).rows[0]);
    });

    app.post('/shows/:id/tickets', async (req, res) => {
      const id = showId(req.params.id);
      const { rows } = await pool.query<{ seats: number }>('SELECT seats FROM shows WHERE id = $1', [id]);
      if (!rows[0]?.seats) throw new HttpError(409, 'sold out');
      await pool.query('UPDATE shows SET seats = seats - 1 WHERE id = $1', [id]);
      res.sendStatus(201);
    });

    app.post('/v2/shows/:id/tickets', async (req, res) => {
      const id = showId(req.params.id);
      const { rowCount } = await pool.query('UPDATE shows SET seats = seats - 1 WHERE id = $1 AND seats > 0', [id]);
      if (rowCount === 0) throw new HttpError(409, 'sold out');
      res.sendStatus(201);
    });
  });
}

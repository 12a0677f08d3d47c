import pg from 'pg';
import { MemoryEvents, MemoryJobs } from './memory';
import { PostgresEvents } from './postgres';
import { RedisJobs } from './redis';
import type { EventStore, JobStore } from './types';

/** Names the variable and not its value, which may hold a password. */
function blame(variable: string): (error: NodeJS.ErrnoException) => never {
  return (error) => {
    throw new Error(`${variable} is set, but its database cannot be used: ${error.message || error.code}`);
  };
}

export async function openEvents({ DATABASE_URL }: NodeJS.ProcessEnv): Promise<EventStore> {
  return DATABASE_URL ? PostgresEvents.open(DATABASE_URL).catch(blame('DATABASE_URL')) : new MemoryEvents();
}

export async function openJobs({ REDIS_URL }: NodeJS.ProcessEnv): Promise<JobStore> {
  return REDIS_URL ? RedisJobs.open(REDIS_URL).catch(blame('REDIS_URL')) : new MemoryJobs();
}

/** PGlite is loaded only here, since the other services have no use for it. */
export async function openSeats(): Promise<pg.Pool> {
  const { startPglite } = await import('./pglite.js');
  return new pg.Pool({ connectionString: await startPglite(), max: 1, idleTimeoutMillis: 0 });
}

import type { Driver } from './driver';
import { mongodb } from './mongo/mongodb';
import { mysql2 } from './mysql2';
import { pg } from './pg';
import { postgres } from './postgres';
import { ioredis } from './redis/ioredis';
import { nodeRedis } from './redis/node-redis';

/** Every known driver. */
export const DRIVERS: Driver[] = [
  // One row for each.
  pg,
  postgres,
  mysql2,
  ioredis,
  ...nodeRedis,
  mongodb,
];

import type { Driver } from './driver';
import { pgDriver } from './pg';
import { mongodb } from './mongo/mongodb';
import { ioredis } from './redis/ioredis';
import { nodeRedis } from './redis/node-redis';

/** Every known driver. */
export const DRIVERS: Driver[] = [
  // One row for each.
  pgDriver,
  ioredis,
  ...nodeRedis,
  mongodb,
];

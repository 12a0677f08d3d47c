import type { Driver } from './driver';
import { pgDriver } from './pg';

/** Every known driver. */
export const DRIVERS: Driver[] = [
  // One row for each.
  pgDriver,
];

import type { Driver } from './driver';

/** Every known driver. */
export const DRIVERS: Driver[] = [
  // One row for each.
];

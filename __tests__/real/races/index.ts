// Publicly reported races on PostgreSQL. Each is `(databaseUrl, { repaired }) => options of explore`, for one test.
export { findOrCreate } from './find-or-create';
export { magicLink } from './magic-link';
export { claimJob, insertIfAbsent } from './one-statement';
export { optimisticLock } from './optimistic-lock';

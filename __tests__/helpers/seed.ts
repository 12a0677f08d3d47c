/** Generated cases are the same in every run. For other cases, set SEED. */
export const SEED = Number(process.env.SEED ?? 1);

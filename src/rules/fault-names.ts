/** The faults that a directive can name, and what the client gets from each. `faults/` has their code. */
export const FAULT_MEANINGS = {
  status: 'answers with status',
  reset: 'resets the connection (TCP RST)',
  close: 'closes the connection with no reply',
  hang: 'never answers',
  truncate: 'sends the real head and part of the real body, then closes the connection',
  garbage: 'sends bytes that are not HTTP',
} as const;

export type FaultName = keyof typeof FAULT_MEANINGS;

/** The faults that are written by name. A status is written as its number. */
export const FAULT_WORDS = (Object.keys(FAULT_MEANINGS) as FaultName[]).filter((name) => name !== 'status');

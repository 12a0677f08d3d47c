/** The faults that a directive can name for a request, and what the client gets from each. `faults/` has their code. */
export const FAULT_MEANINGS = {
  status: 'answers with status',
  reset: 'resets the connection (TCP RST)',
  close: 'closes the connection with no reply',
  hang: 'never answers',
  truncate: 'sends the real head and part of the real body, then closes the connection',
  garbage: 'sends bytes that are not HTTP',
} as const;

/** The same for a query. Each driver gives them their form. */
export const QUERY_FAULT_MEANINGS = {
  reset: "fails the query with its driver's error for a connection that was reset",
  close: "fails the query with its driver's error for a connection that was closed",
  hang: 'gives the query no answer while its request lasts',
  conflict: "fails the query with its server's error for two transactions that conflict",
} as const;

export type RequestFaultName = keyof typeof FAULT_MEANINGS;
export type QueryFaultName = keyof typeof QUERY_FAULT_MEANINGS;
export type FaultName = RequestFaultName | QueryFaultName;

export function isRequestFault(name: FaultName | undefined): name is RequestFaultName {
  return name !== undefined && name in FAULT_MEANINGS;
}

export function isQueryFault(name: FaultName | undefined): name is QueryFaultName {
  return name !== undefined && name in QUERY_FAULT_MEANINGS;
}

/** The faults that are written by name. A status is written as its number. */
export const FAULT_WORDS = (Object.keys({ ...FAULT_MEANINGS, ...QUERY_FAULT_MEANINGS }) as FaultName[]).filter(
  (name) => name !== 'status',
);

/** A request, a query or a checkpoint in a run. A field that does not apply is left out. */
export interface TraceStep {
  /** Its index in the trace. */
  id: number;
  actor: string;
  service?: string;
  method?: string;
  path?: string;
  /** The framework's route that handled it. */
  route?: string;
  /** The name of its GraphQL or JSON-RPC operation. */
  operation?: string;
  checkpoint?: string;
  /** Of a query: `sql`, `redis`, `mongo`, or the name given to `withSteps`. */
  store?: string;
  command?: string;
  /** The main table, the first key or the collection. */
  target?: string;
  /** With its values left out. */
  statement?: string;
  /** `file:line` of the user's own code, where the stack had it. */
  source?: string;
  /** The `id` of the request that made this call or query, or that has this checkpoint. */
  parent?: number;
  /** Milliseconds since the run began. A step that was still held has no `start`. */
  start?: number;
  end?: number;
  /** None if the client got no response. */
  status?: number;
  /** What a query failed with. */
  error?: string;
  /** The directive that was applied. */
  fault?: string;
}

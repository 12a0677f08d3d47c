/** A request or a checkpoint in a run. A field that does not apply is left out. */
export interface TraceStep {
  /** Its index in the trace. */
  id: number;
  actor: string;
  service?: string;
  method?: string;
  path?: string;
  /** The Express route that handled it. */
  route?: string;
  checkpoint?: string;
  /** The `id` of the request that made this call, or that has this checkpoint. */
  parent?: number;
  /** Milliseconds since the run began. A step that was still held has no `start`. */
  start?: number;
  end?: number;
  /** None if the client got no response. */
  status?: number;
  /** The directive that was applied. */
  fault?: string;
}

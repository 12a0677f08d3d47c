// What a driver tells about one query. It is plain data, so that it can go to a conductor.

/**
 * The data that a query may touch, each as `<store>:<name>`: `sql:accounts`, `redis:sess:1`, `mongo:events`. The name
 * `*` is all of that store. A name leaves out the server and the schema, since two addresses may lead to the same data.
 */
export interface Footprint {
  reads: string[];
  /** Also what it locks, or unlocks. */
  writes: string[];
  /** What its transaction has locked once it has run. A failure lets go of that. */
  locks?: string[];
}

export interface Query {
  /** `sql`, `redis`, `mongo`, or the name given to `withSteps`. */
  store: string;
  /** One word: `UPDATE`, `SET`, `updateOne`. */
  command: string;
  /** The main table, the first key or the collection. */
  target?: string;
  /** The whole query, with its values left out. */
  statement?: string;
  /** `file:line` of the user's own code, where the stack has it. */
  source?: string;
  /** A digest of the values. It tells like queries apart, and is never shown. */
  detail?: string;
  /** It may read, write and commit in one piece, so that no order lets another statement overlap it. */
  hidesRace?: boolean;
  /** Equal for queries on one connection. With `hidesRace`, it is given only if requests share that connection. */
  connection?: string;
  /** None: it cannot be seen through, and conflicts with everything. */
  footprint?: Footprint;
}

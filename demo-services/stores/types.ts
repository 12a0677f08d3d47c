export interface Schedule {
  id: string;
  publishingDate: string;
  /** Counts an event's writes. A job has the version of the event write that it came from. */
  version: number;
}

export interface EventStore {
  create(id: string, publishingDate: string): Promise<Schedule>;
  get(id: string): Promise<Schedule | undefined>;
  /** Sets the date and raises the version, in one atomic write. */
  update(id: string, publishingDate: string): Promise<Schedule | undefined>;
  close(): Promise<void>;
}

export interface JobStore {
  /** `undefined` if the job exists already. */
  create(id: string, publishingDate: string): Promise<Schedule | undefined>;
  get(id: string): Promise<Schedule | undefined>;
  /** With a version, a write that is not newer than the stored one is dropped, atomically. Returns what is stored. */
  update(id: string, publishingDate: string, version?: number): Promise<Schedule | undefined>;
  close(): Promise<void>;
}

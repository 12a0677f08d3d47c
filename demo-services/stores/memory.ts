import type { EventStore, JobStore, Schedule } from './types';

class Table {
  protected readonly rows = new Map<string, Schedule>();

  get(id: string): Promise<Schedule | undefined> {
    return Promise.resolve(this.rows.get(id));
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  protected save(row: Schedule): Promise<Schedule> {
    this.rows.set(row.id, row);
    return Promise.resolve(row);
  }
}

export class MemoryEvents extends Table implements EventStore {
  create(id: string, publishingDate: string): Promise<Schedule> {
    return this.save({ id, publishingDate, version: 1 });
  }

  async update(id: string, publishingDate: string): Promise<Schedule | undefined> {
    const event = this.rows.get(id);
    return event && this.save({ id, publishingDate, version: event.version + 1 });
  }
}

export class MemoryJobs extends Table implements JobStore {
  async create(id: string, publishingDate: string): Promise<Schedule | undefined> {
    return this.rows.has(id) ? undefined : this.save({ id, publishingDate, version: 1 });
  }

  async update(id: string, publishingDate: string, version?: number): Promise<Schedule | undefined> {
    const job = this.rows.get(id);
    if (!job || (version !== undefined && version <= job.version)) return job;
    return this.save({ id, publishingDate, version: version ?? job.version });
  }
}

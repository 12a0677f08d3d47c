import type { Overview } from './aggregator';

export const DATES = { start: '2027-01-01', A: '2027-03-01', B: '2027-03-05' };

/** The demo's calls to the aggregator. Each throws unless it is answered with success. */
export class Client {
  constructor(private readonly origin: string) {}

  async create(): Promise<string> {
    return (await this.call('POST', '/events', DATES.start)).id;
  }

  read(id: string): Promise<Overview> {
    return this.call('GET', `/events/${id}`);
  }

  async call(method: string, path: string, publishingDate?: string, headers = {}): Promise<Overview> {
    const response = await fetch(this.origin + path, {
      method,
      headers: { ...headers, 'content-type': 'application/json' },
      body: publishingDate && JSON.stringify({ publishingDate }),
    });
    if (!response.ok) throw new Error(`${method} ${path} got ${response.status}: ${await response.text()}`);
    return (await response.json()) as Overview;
  }
}

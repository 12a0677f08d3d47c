import type { StubRequest } from './request';

const MOST_REQUESTS = 1000;
const MOST_BYTES = 64 * 1024 ** 2;

const sizeOf = ({ bytes, body }: StubRequest): number => bytes.length + body.length;

/** The latest requests, bounded in number and in the size of their bodies. */
export class RequestLog {
  entries: StubRequest[] = [];
  private size = 0;

  add(request: StubRequest): void {
    const { entries } = this;
    entries.push(request);
    this.size += sizeOf(request);
    while (entries.length > MOST_REQUESTS || (this.size > MOST_BYTES && entries.length > 1)) {
      this.size -= sizeOf(entries.shift() ?? request);
    }
  }

  clear(): void {
    [this.entries, this.size] = [[], 0];
  }
}

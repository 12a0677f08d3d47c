import type { Footprint } from '../../context/query';
import type { Reach } from './catalog/reach';

/** A footprint in the making. */
export class Touched implements Reach {
  readonly reads = new Set<string>();
  readonly writes = new Set<string>();
  opaque = false;

  get isEmpty(): boolean {
    return !this.opaque && this.reads.size + this.writes.size === 0;
  }

  get names(): string[] {
    return (this.opaque ? ['*'] : [...new Set([...this.reads, ...this.writes])]).map((name) => `sql:${name}`);
  }

  add({ reads, writes, opaque = false }: Reach & { opaque?: boolean }): void {
    for (const name of reads) this.reads.add(name);
    for (const name of writes) this.writes.add(name);
    this.opaque ||= opaque;
  }

  addAsReads({ reads, writes, opaque }: Touched): void {
    for (const name of opaque ? ['*'] : [...reads, ...writes]) this.reads.add(name);
  }

  toFootprint(): Footprint | undefined {
    if (this.opaque) return undefined;
    const named = (names: string[]): string[] => names.sort().map((name) => `sql:${name}`);
    const reads = this.reads.has('*') ? ['*'] : [...this.reads].filter((name) => !this.writes.has(name));
    return { reads: named(reads), writes: named([...this.writes]) };
  }
}

// What runs have shown about the system that changes which orders there are. A search starts again with each lesson,
// since it has passed over some orders without it.
export class Lessons {
  /** The timers that start work beside their request's steps. */
  readonly branches = new Set<string>();
  /** The steps, by actor and shape, that are made again and again until something else changes their answer. */
  readonly polls = new Set<string>();
  /** Those that looked so, but came to an end by themselves. */
  readonly loops = new Set<string>();
  /** The polls whose callers give up in the end, each with its blind spot. */
  readonly givenUp = new Map<string, string>();
  /** The shapes of steps whose code does more than their footprint says. */
  readonly opaque = new Set<string>();
  /** A step has come from work that no service could see, such as a shared queue's. Only silence shows its end. */
  hasHiddenWork = false;

  /** Changes with each lesson that changes the steps on offer. */
  get offerVersion(): number {
    return this.branches.size + this.polls.size + this.loops.size + Number(this.hasHiddenWork);
  }

  get blindSpots(): string[] {
    return [...this.givenUp].flatMap(([name, spot]) => (this.isPoll(name) ? [spot] : []));
  }

  isPoll(name: string): boolean {
    return this.polls.has(name) && !this.loops.has(name);
  }
}

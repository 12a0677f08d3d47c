// For `observe: 'auto'`: what a run writes is noted here, so that it can be read back when the run is over.
import { messageOf } from '../support/text';
import type { Changes } from './changes';

/** Notes one run's writes to one server. */
export interface Recorder {
  /** Such as `redis`. */
  readonly store: string;
  /** Resolves when it has seen the store as it was. It never rejects. */
  readonly ready?: Promise<unknown>;
  /** Called at most once, outside any request. */
  read(): Promise<Changes>;
  /** Called instead of `read`. It never rejects. */
  discard?(): unknown;
}

export class Journal {
  private readonly recorders = new Map<unknown, Recorder>();

  /** `standing` lasts for the whole search: the recorders that each later run starts at its beginning. */
  constructor(private readonly standing: Map<unknown, () => Recorder>) {
    for (const [key, create] of standing) this.recorders.set(key, create());
  }

  /** A recorder that `stands` must see the store as it was before any service of the run wrote to it. */
  recorder<T extends Recorder>(key: unknown, create: () => T, stands = false): T {
    if (!this.recorders.has(key)) this.recorders.set(key, create());
    if (stands) this.standing.set(key, create);
    return this.recorders.get(key) as T;
  }

  async ready(): Promise<void> {
    for (const recorder of this.recorders.values()) await recorder.ready;
  }

  discard(): void {
    for (const recorder of this.recorders.values()) recorder.discard?.();
  }

  /** Never rejects. */
  async read(): Promise<Changes> {
    const all = await Promise.all(
      [...this.recorders.values()].map((recorder) =>
        recorder
          .read()
          .catch((error): Changes => ({ changes: [], unread: [`${recorder.store}: ${messageOf(error)}`] })),
      ),
    );
    return { changes: all.flatMap(({ changes }) => changes), unread: all.flatMap(({ unread }) => unread) };
  }
}

// What a request has sent without waiting, and a run still holds when it answers. With no run it would be on its
// connection by then, ahead of all that the answer leads to.
import type { Backlog, SearchScope } from '../context/operation';
import { runInContext } from '../context/request-context';
import { nextTurn } from '../support/clock';

interface Entry {
  connection: object;
  ended: Promise<void>;
}

export interface BacklogOwner {
  token: string;
  /** The tokens of the requests whose answers it follows. */
  follows: string[];
  hasOpenStep(): boolean;
  hasAnswered(): boolean;
}

export class RequestBacklog implements Backlog {
  private readonly entries = new Set<Entry>();
  private isClosed = false;

  constructor(
    private readonly search: SearchScope,
    private readonly owner: BacklogOwner,
  ) {}

  /** The requests that have answered and still have entries, by their tokens. */
  private get left(): Map<string, Set<Entry>> {
    return this.search.share('backlogs', () => new Map<string, Set<Entry>>());
  }

  add(connection: object, ended: Promise<void>): void {
    if (this.isClosed) return;
    const { entries, owner } = this;
    const entry = { connection, ended };
    entries.add(entry);
    void ended.then(() => entries.delete(entry));
    // The answer may hang on that other step, and then it could as well have come before this was sent.
    if (owner.hasOpenStep())
      runInContext(undefined, () => void nextTurn().then(() => owner.hasAnswered() || entries.delete(entry)));
  }

  ahead(connection: object): Promise<void>[] {
    const entries = this.owner.follows.flatMap((token) => [...(this.left.get(token) ?? [])]);
    return entries.filter((entry) => entry.connection === connection).map(({ ended }) => ended);
  }

  /** The request is over. Returns whether it leaves anything. */
  close(): boolean {
    const { entries, owner } = this;
    this.isClosed = true;
    if (entries.size === 0) return false;
    const { left } = this;
    left.set(owner.token, entries);
    void Promise.all([...entries].map(({ ended }) => ended)).then(() => left.delete(owner.token));
    return true;
  }
}

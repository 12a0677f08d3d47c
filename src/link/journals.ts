// The service's end of reading back. A conductor names a run, and nothing else: what is read follows from what the run wrote.
import type { Changes } from '../context/changes';
import { Journal, type Recorder } from '../context/journal';
import { runInContext } from '../context/request-context';
import type { ChangesPiece, JournalOrder } from './messages';

/** Characters. With every one escaped, a piece still fits in a line of the link. */
const PIECE = 40_000;
const LONGEST = 8_000_000;
/** Each may hold a connection to a database. */
const MOST_OPEN = 32;

function unread(cause: string): Changes {
  return { changes: [], unread: [`the run's writes: ${cause}`] };
}

export class Journals {
  private readonly open = new Map<string, Journal>();
  private readonly standing = new Map<unknown, () => Recorder>();

  constructor(private readonly send: (piece: ChangesPiece) => void) {}

  of(run: string): Journal | undefined {
    return this.open.get(run);
  }

  receive({ action, run, n }: JournalOrder): void {
    runInContext(undefined, () => {
      const journal = this.open.get(run);
      if (action === 'keep') {
        if (!journal && this.open.size < MOST_OPEN) this.open.set(run, new Journal(this.standing));
        if (n > 0) void this.confirm(n, this.open.get(run));
        return;
      }
      this.open.delete(run);
      if (action === 'read') void this.read(n, journal);
      else journal?.discard();
    });
  }

  private async confirm(n: number, journal: Journal | undefined): Promise<void> {
    await journal?.ready();
    this.send({ type: 'changes', n, text: JSON.stringify({ changes: [], unread: [] }), isLast: true });
  }

  private async read(n: number, journal: Journal | undefined): Promise<void> {
    let text = JSON.stringify((await journal?.read()) ?? unread(`more than ${MOST_OPEN} runs were under way`));
    if (text.length > LONGEST) text = JSON.stringify(unread(`they take more than ${LONGEST / 1e6} MB`));
    for (let at = 0; at < text.length; at += PIECE) {
      this.send({ type: 'changes', n, text: text.slice(at, at + PIECE), isLast: at + PIECE >= text.length });
    }
  }
}

import type { WriteStream } from 'node:tty';
import { now } from '../../support/clock';

const FIRST_AFTER = 1000;
const INTERVAL = 100;
const ERASE_LINE = '\r\x1b[K';

/** One line that rewrites itself on a terminal, once the work has taken a while. Elsewhere it writes nothing. */
export class Progress {
  private due = now() + FIRST_AFTER;
  private isShown = false;

  constructor(private readonly stream: Pick<WriteStream, 'isTTY' | 'write'>) {}

  show(line: string): void {
    if (!this.stream.isTTY || now() < this.due) return;
    this.due = now() + INTERVAL;
    this.isShown = true;
    this.stream.write(ERASE_LINE + line);
  }

  clear(): void {
    if (this.isShown) this.stream.write(ERASE_LINE);
  }
}

// A deferred trigger runs within COMMIT, where nothing can be held between its reads and the commit.
import { readsUnseen, writesAfterHiddenRead } from './catalog/reach';
import type { Schema } from './catalog/schema';
import type { Part } from './part';
import { words } from './tokens';

const WRITES_UNSEEN = words('CALL DO COPY EXECUTE');

/** Whether one transaction may have left a trigger that uses tables to its commit. */
export class DeferredChecks {
  private mode: 'as declared' | 'deferred' | 'immediate' = 'as declared';
  private mayHaveFired = false;

  /** For each statement that cannot be seen through, as no write that fires such a trigger can. */
  add(part: Part, schema: Schema): void {
    if (/^SET CONSTRAINTS ALL IMMEDIATE$/i.test(part.statement)) this.mode = 'immediate';
    else if (/^SET CONSTRAINTS .* DEFERRED$/i.test(part.statement)) this.mode = 'deferred';
    else if (schema.deferrable.length > 0) {
      this.mayHaveFired ||= WRITES_UNSEEN.has(part.command) || writesAfterHiddenRead([part], schema);
    }
  }

  arePending(schema: Schema): boolean {
    if (!this.mayHaveFired || this.mode === 'immediate') return false;
    return readsUnseen(this.mode === 'deferred' ? schema.deferrable : schema.deferred, schema);
  }
}

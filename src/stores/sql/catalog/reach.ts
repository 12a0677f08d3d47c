import type { Write } from '../types';
import type { Part } from '../part';
import { words } from '../tokens';
import type { ForeignKey, Relation, Schema } from './schema';

/** The tables that a statement touches, named or not. A name in brackets is something else that sessions share. */
export interface Reach {
  reads: Set<string>;
  writes: Set<string>;
}

const NAMED_LOCKS = '(named locks)';
const LOCK_FUNCTION = /^pg_(try_)?advisory_|^(get|release|is_free|is_used)_lock$|^release_all_locks$/;
const KINDS = words('insert update delete');

class Search {
  readonly reach: Reach = { reads: new Set(), writes: new Set() };
  opaque = false;
  /** It runs code of the schema that uses tables, or may. */
  hidesRead = false;
  /** It calls a function that cannot be seen through, and that may write. */
  hidesWrite = false;
  private readonly seen = new Set<unknown>();
  private readonly work: (() => void)[] = [];

  constructor(private readonly schema: Schema) {}

  run(parts: Part[]): void {
    for (const part of parts) this.part(part, false);
    while (this.work.length > 0) this.work.pop()?.();
  }

  private once(key: unknown, job: () => void): void {
    if (this.seen.has(key)) return;
    this.seen.add(key);
    this.work.push(job);
  }

  private part(part: Part, locking: boolean): void {
    this.opaque ||= part.opaque;
    for (const table of part.reads) this.use(table.toLowerCase(), locking ? 'lock' : 'read');
    for (const { table, kind } of part.writes) this.use(table.toLowerCase(), kind, part.assigned);
    for (const name of part.functions) this.call(name);
    for (const name of part.fields) if (this.schema.hiddenCalls.has(name)) this.call(name);
  }

  private code(parts: Part[], locking = false): void {
    for (const part of parts) {
      this.hidesRead ||= part.opaque || part.reads.length + part.writes.length > 0;
      this.part(part, locking);
    }
  }

  private call(name: string): void {
    this.once(`call ${name}`, () => {
      const code = this.schema.functions.get(name);
      if (!code) this.opaque = true;
      else if (LOCK_FUNCTION.test(name)) this.reach.writes.add(NAMED_LOCKS);
      this.code(code ?? []);
      this.hidesRead ||= !code && this.schema.hiddenCalls.has(name);
      this.hidesWrite ||= this.schema.writers.has(name) && (!code || code.some(({ opaque }) => opaque));
    });
  }

  /** `columns` are those that an update sets. None means any. */
  private use(table: string, kind: Write['kind'] | 'read', columns?: string[]): void {
    const relation = this.schema.relations.get(table);
    if (!relation || relation.opaque) return void (this.opaque = true);
    const keys = kind === 'update' ? this.changedKeys(table, relation, columns) : [];
    for (const key of keys) this.once(key, () => this.follow(key, key.onUpdate));
    this.once(`${kind} ${table}`, () => {
      this.reach[kind === 'read' ? 'reads' : 'writes'].add(table);
      this.code(relation.onUse, kind === 'lock');
      for (const other of relation.family) {
        this.use(other, kind);
        // An update can move a row to another partition.
        if (kind === 'update') for (const move of ['insert', 'delete'] as const) this.use(other, move);
      }
      if (KINDS.has(kind)) this.change(table, relation, kind);
    });
  }

  private changedKeys(table: string, { rewritesRows }: Relation, columns?: string[]): ForeignKey[] {
    const isSet = (column: string): boolean => rewritesRows || !columns || columns.includes(column);
    return this.schema.foreignKeys.filter(({ parent, parentColumns }) => parent === table && parentColumns.some(isSet));
  }

  private change(table: string, relation: Relation, kind: string): void {
    this.opaque ||= relation.opaqueWrites;
    this.hidesRead ||= relation.opaqueWrites;
    this.code(relation.onWrite);
    if (kind !== 'delete') for (const sequence of relation.sequences) this.reach.writes.add(sequence);
    for (const key of this.schema.foreignKeys) {
      // The check takes a shared lock, which conflicts with just what a read does.
      if (key.child === table && kind !== 'delete') this.use(key.parent, 'read');
      if (key.parent === table && kind === 'delete') this.follow(key, key.onDelete);
    }
  }

  private follow({ child, childColumns }: ForeignKey, action: ForeignKey['onDelete']): void {
    this.use(child, action === 'check' ? 'read' : action, childColumns);
  }
}

/** None if the statement may touch anything. */
export function reachOf(part: Part, schema: Schema | undefined): Reach | undefined {
  const isPlain = part.reads.length + part.writes.length + part.functions.length === 0;
  if (!schema)
    return isPlain && !part.opaque && part.controls.length > 0 ? { reads: new Set(), writes: new Set() } : undefined;
  const search = new Search(schema);
  search.run(part.controls.length > 0 && isPlain ? [part] : [part, ...schema.everywhere]);
  return search.opaque ? undefined : search.reach;
}

/** Whether they may use tables in a function, a trigger, a rule or a policy. */
export function readsUnseen(parts: Part[], schema: Schema): boolean {
  const search = new Search(schema);
  search.run(parts);
  return search.hidesRead;
}

/** Whether they may write, and may read in a function, a trigger, a rule or a policy. */
export function writesAfterHiddenRead(parts: Part[], schema: Schema): boolean {
  const search = new Search(schema);
  search.run(parts);
  return search.hidesRead && (search.hidesWrite || search.reach.writes.size > 0);
}

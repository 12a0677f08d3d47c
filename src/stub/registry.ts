// The stubs of one server: which are left, which takes a request, and what has gone wrong.
import { EventEmitter } from 'node:events';
import { shorten, withoutControls } from '../support/text';
import { type Difference, differences } from './match';
import { type Conditions, conditionsOf, type Expectation } from './match/expectation';
import type { HeaderList } from './reply/headers';
import type { Answer } from './reply/answer';
import type { StubRequest } from './request';
import type { MatchOptions } from './types';

const MOST_USED = 100;
const MOST_NOTES = 10;
const MOST_MISSES_SHOWN = 3;
const USED_UP: Difference = { weight: 0, reason: () => 'it is used up' };

/** One stub. `Handle` is what its user holds of it. */
export interface Entry<Handle = unknown> {
  interceptor: Handle;
  expectation: Expectation;
  answer: Answer;
  times: number;
  uses: number;
  persists: boolean;
  isOptional: boolean;
  overrides: boolean;
  /** Milliseconds. */
  headDelay: number;
  bodyDelay: number;
}

/** What a scope says for all its stubs. */
export interface ScopeSettings extends Conditions {
  persists: boolean;
  replyHeaders: HeaderList;
  sendsLength: boolean;
  date: Date | undefined;
}

/** Why a stub did not take a request. */
export interface Mismatch<Handle = unknown> {
  /** Its method and path. */
  stub: string;
  interceptor: Handle;
  reasons: string[];
}

export function nameOf({ expectation: { method, path } }: Entry, origin = ''): string {
  return `${method} ${origin}${origin && typeof path !== 'string' ? '/' : ''}${shorten(String(path))}`;
}

export function describeMisses(misses: Mismatch[]): string[] {
  return misses
    .slice(0, MOST_MISSES_SHOWN)
    .map(({ stub, reasons }) => withoutControls(`${stub}: ${reasons.join('; ')}`));
}

/** Emits `change` when the stubs may have become done, or have failed. */
export class Registry<Handle> extends EventEmitter<{ change: [] }> {
  active = new Set<Entry<Handle>>();
  settings: ScopeSettings;
  /** What users' functions threw, the earliest first. */
  failures: Error[] = [];
  /** The latest requests that matched nothing, each with its closest stubs. */
  unmatched: string[] = [];
  /** Spares the sorting to a server that has never had an override. */
  hasOverrides = false;
  private used: Entry<Handle>[] = [];

  constructor(readonly options: MatchOptions) {
    super();
    this.setMaxListeners(0);
    this.settings = this.freshSettings();
  }

  get pending(): Entry[] {
    return [...this.active].filter((entry) => !entry.isOptional && !(this.persists(entry) && entry.uses > 0));
  }

  /** The first stub that matches, which is used up in the same breath; or else the misses, closest first. */
  match(request: StubRequest): Entry<Handle> | Mismatch<Handle>[] {
    const tried: [Entry<Handle>, Difference, Iterable<Difference>][] = [];
    for (const entry of this.inOrder()) {
      const rest = differences(entry.expectation, this.settings, request);
      const first = rest.next();
      if (first.done) return this.use(entry);
      tried.push([entry, first.value, rest]);
    }
    const misses = [
      ...tried.map(([entry, first, rest]) => ({ entry, found: [first, ...rest] })),
      ...this.used.map((entry) => ({
        entry,
        found: [USED_UP, ...differences(entry.expectation, this.settings, request, true)],
      })),
    ];
    const distance = (found: Difference[]): number => found.reduce((sum, { weight }) => sum + weight, 0);
    return misses
      .sort((a, b) => distance(a.found) - distance(b.found))
      .map(({ entry, found }) => ({
        stub: nameOf(entry),
        interceptor: entry.interceptor,
        reasons: found.map(({ reason }) => reason()),
      }));
  }

  noteUnmatched({ method, path }: StubRequest, misses: Mismatch[]): void {
    const lines = [shorten(`${method} ${path}`), ...describeMisses(misses).map((line) => `  ${line}`)];
    this.unmatched = [...this.unmatched, lines.join('\n')].slice(-MOST_NOTES);
  }

  noteFailure(failure: Error): void {
    if (this.failures.length < MOST_NOTES) this.failures.push(failure);
    this.emit('change');
  }

  remove(interceptor: Handle): boolean {
    const entry = [...this.active].find((one) => one.interceptor === interceptor);
    const isRemoved = entry !== undefined && this.active.delete(entry);
    this.emit('change');
    return isRemoved;
  }

  clear(): void {
    Object.assign(this, { active: new Set(), settings: this.freshSettings(), failures: [], unmatched: [], used: [] });
    this.emit('change');
  }

  /** As written, but overrides first. Of those that persist, the latest leads, or it could never be reached. */
  private inOrder(): Iterable<Entry<Handle>> {
    if (!this.hasOverrides) return this.active;
    const entries = [...this.active];
    return [
      ...entries.filter(({ overrides, persists }) => overrides && !persists),
      ...entries.filter(({ overrides, persists }) => overrides && persists).reverse(),
      ...entries.filter(({ overrides }) => !overrides),
    ];
  }

  private persists(entry: Entry): boolean {
    return entry.persists || (this.settings.persists && !entry.overrides);
  }

  private use(entry: Entry<Handle>): Entry<Handle> {
    if (++entry.uses >= entry.times && !this.persists(entry)) {
      this.active.delete(entry);
      if (this.used.push(entry) > MOST_USED) this.used.shift();
    }
    this.emit('change');
    return entry;
  }

  private freshSettings(): ScopeSettings {
    return { ...conditionsOf(this.options), persists: false, replyHeaders: [], sendsLength: false, date: undefined };
  }
}

// The conductor's end of reading back: it asks each service what a run left in its stores.
import type { Changes, ChangesPiece, JournalOrder } from '../../link/messages';
import { isRecord, isStringList } from '../../support/checks';
import { Alarm } from '../../support/clock';

/** Milliseconds. A service gives up on each of its stores well before this. */
const PATIENCE = 30_000;
const LONGEST = 16_000_000;

const unread = (cause: string): Changes => ({ changes: [], unread: [`the stores of a service: ${cause}`] });

function isChange(value: unknown): boolean {
  if (!isRecord(value)) return false;
  const {
    store,
    target,
    id,
    shape,
    since,
    origin = '',
    key = [],
    overwritten = [],
    generated = '',
    references = {},
  } = value;
  const hasNames =
    isRecord(references) && isStringList([store, target, id, shape, origin, generated, ...Object.values(references)]);
  return hasNames && typeof since === 'number' && isStringList(key) && isStringList(overwritten);
}

function parse(text: string): Changes {
  try {
    const found = JSON.parse(text) as Changes;
    if (found.changes.every(isChange) && isStringList(found.unread)) return found;
  } catch {
    // The other side may be anything.
  }
  return unread('its answer could not be read');
}

/** One service's journals. */
export class RemoteJournals {
  private readonly questions = new Map<number, { text: string; answer: (changes: Changes) => void }>();
  private count = 0;
  private isClosed = false;

  constructor(private readonly send: (order: JournalOrder) => void) {}

  order(action: 'keep' | 'discard', run: string): void {
    this.send({ type: 'journal', n: 0, action, run });
  }

  ask(action: 'keep' | 'read', run: string): Promise<Changes> {
    const n = ++this.count;
    return new Promise((resolve) => {
      const alarm = new Alarm(PATIENCE, () => answer(unread('it did not answer')));
      const answer = (changes: Changes): void => {
        alarm.cancel();
        this.questions.delete(n);
        resolve(changes);
      };
      this.questions.set(n, { text: '', answer });
      if (this.isClosed) this.close();
      else this.send({ type: 'journal', n, action, run });
    });
  }

  receive({ n, text, isLast }: ChangesPiece): void {
    const question = this.questions.get(n);
    if (!question) return;
    question.text += text;
    if (isLast || question.text.length > LONGEST) question.answer(parse(question.text));
  }

  close(): void {
    this.isClosed = true;
    for (const { answer } of this.questions.values()) answer(unread('its link was lost'));
  }
}

/** Of one run. */
export class ReadBack {
  /** Whether each has had a step of the run. */
  private readonly services = new Map<RemoteJournals, boolean>();

  constructor(private readonly run: string) {}

  /** The services that are known already start now, so that each sees its stores as they were before any wrote. */
  async start(known: Iterable<RemoteJournals>): Promise<void> {
    const services = [...known];
    for (const service of services) this.services.set(service, false);
    // Of several services, one could write before another has looked. One alone waits for its own look.
    if (services.length > 1) await Promise.all(services.map((service) => service.ask('keep', this.run)));
    else services[0]?.order('keep', this.run);
  }

  /** The service has had a step of the run. */
  include(service: RemoteJournals): void {
    if (!this.services.has(service)) service.order('keep', this.run);
    this.services.set(service, true);
  }

  async read(): Promise<Changes> {
    const asked = [...this.services].flatMap(([service, hasStep]) => (hasStep ? [service] : []));
    for (const service of asked) this.services.delete(service);
    const all = await Promise.all(asked.map((service) => service.ask('read', this.run)));
    return { changes: all.flatMap(({ changes }) => changes), unread: all.flatMap((one) => one.unread) };
  }

  close(): void {
    for (const service of this.services.keys()) service.order('discard', this.run);
    this.services.clear();
  }
}

// Reads each key before a run first writes it, and again when the run is over, on the app's own connection.
import { isDeepStrictEqual } from 'node:util';
import type { Change, Changes } from '../../context/changes';
import type { Journal, Recorder } from '../../context/journal';
import { messageOf } from '../../support/text';
import { type Command, isFlagged, isScript, keysOf, nameOf } from '../redis/commands';
import { MOST_ROWS } from './limits';
import { Overwrites } from './overwrites';
import { type Content, originOf, type Reader, type Reading, readKey } from './redis-reader';
import { writesOwnKey } from './scripts';

/** Milliseconds. An expiry that moves by less, on a key that stays as it was, has only been renewed. */
const RENEWAL = 10_000;

/** When a key expires is compared as a value of its own. */
function expiryChange(
  change: Change,
  was: Content | undefined,
  is: Content | undefined,
  isOverwritten: boolean,
): Change[] {
  if (!is || (was?.expiry ?? is.expiry) === undefined) return [];
  const isRenewed = Math.abs((is.expiry ?? NaN) - (was?.expiry ?? NaN)) < RENEWAL;
  const isKept = isRenewed && isDeepStrictEqual(was?.value, is.value);
  if (isKept && !isOverwritten) return [];
  const time = new Date(is.expiry ?? was?.expiry ?? 0).toJSON();
  const { store, target, origin, since } = change;
  const side = is.expiry === undefined ? { before: time } : { after: time };
  const kept = isKept && { before: time, overwritten: [] };
  return [{ store, target: `expiry of ${target}`, id: 'expiry', shape: 'value', origin, since, ...side, ...kept }];
}

/** Keys that differ only in an id make one line of the report. */
const inWords = (key: string): string => `the redis key ${key.replace(/[\w-]*\d[\w-]*/g, '*')}`;

const mayWrite = (command: Command): boolean =>
  isScript(command) ? !nameOf(command).endsWith('_ro') : isFlagged(command, 'write') || nameOf(command).includes('.');

class RedisRecorder implements Recorder {
  readonly store = 'redis';
  private readonly keys = new Map<string, Promise<Reading>>();
  private readonly unread = new Set<string>();

  constructor(
    private readonly reader: Reader,
    private readonly overwrites: Overwrites,
  ) {}

  async note(commands: Command[], canRead: boolean): Promise<void> {
    const reads: Promise<unknown>[] = [];
    for (const command of commands) this.overwrites.add(command);
    for (const command of commands.filter(mayWrite)) {
      const keys = keysOf(command);
      if (keys.length === 0) this.unread.add(`redis: ${nameOf(command).toUpperCase()} names no key`);
      else if (writesOwnKey(command)) this.unread.add('redis: a script writes a key that is not among its KEYS');
      for (const key of keys.filter((one) => !this.keys.has(one))) {
        if (!canRead) this.unread.add(`${inWords(key)}: its connection was blocked, or inside a MULTI`);
        else if (key.includes('\ufffd')) this.unread.add('redis: a key is not text');
        else if (this.keys.size >= MOST_ROWS) this.unread.add(`redis: a run wrote more than ${MOST_ROWS} keys`);
        else this.keys.set(key, readKey(this.reader, key));
      }
      reads.push(...keys.flatMap((key) => this.keys.get(key) ?? []));
    }
    await Promise.allSettled(reads);
  }

  async read(): Promise<Changes> {
    const asked = this.keys.size > 0 ? originOf(this.reader) : undefined;
    const changes = await Promise.all(
      [...this.keys].map(async ([key, before]): Promise<Change[]> => {
        try {
          const [{ at: since, content: was }, { content: is }] = await Promise.all([before, readKey(this.reader, key)]);
          const origin = await asked;
          const shape = was && is && was.shape !== is.shape ? 'value' : ((is ?? was)?.shape ?? 'value');
          const change = {
            store: this.store,
            target: key,
            id: '',
            shape,
            origin,
            since,
            before: was?.value,
            after: is?.value,
          };
          const expiry = expiryChange(change, was, is, this.overwrites.hasExpiry(key));
          return [{ ...change, overwritten: this.overwrites.of(key) }, ...expiry];
        } catch (error) {
          this.unread.add(`${inWords(key)}: ${messageOf(error)}`);
          return [];
        }
      }),
    );
    return { changes: changes.flat(), unread: [...this.unread] };
  }
}

/** Of all connections, since a run may read a key on one and write it on another. */
const overwritesOf = new WeakMap<Journal, Overwrites>();

/** Call it just before the commands are sent. `canRead`: a command of ours would be answered now. It never rejects. */
export function noteCommands(
  journal: Journal,
  connection: Reader & { id: object },
  commands: Command[],
  canRead: boolean,
): Promise<void> {
  const overwrites = overwritesOf.get(journal) ?? new Overwrites();
  overwritesOf.set(journal, overwrites);
  return journal.recorder(connection.id, () => new RedisRecorder(connection, overwrites)).note(commands, canRead);
}

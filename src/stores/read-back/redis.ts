// Reads each key before a run first writes it, and again when the run is over, on the app's own connection.
import { isDeepStrictEqual } from 'node:util';
import { type Change, type Changes, DIGEST } from '../../context/changes';
import type { Journal, Recorder } from '../../context/journal';
import { bytesAsText, type Json } from '../../support/json';
import { messageOf } from '../../support/text';
import { type Command, isFlagged, isScript, keysOf, nameOf } from '../redis/commands';
import { compact } from './compact';
import { inTime, LONGEST_JSON, MOST_ROWS } from './limits';
import { Overwrites } from './overwrites';
import { writesOwnKey } from './scripts';

/** The app's connection, for commands of ours. */
export interface Reader {
  /** Runs a script on one key. */
  evaluate(script: string, key: string): Promise<unknown>;
  /** Sends a command that has no key. */
  ask(name: string, word: string): Promise<unknown>;
}

/** A script, because its reply is the same text in every driver and protocol, and takes one round trip. */
const READ = `
local key, most = KEYS[1], ${MOST_ROWS}
local escaped = setmetatable({}, { __index = function(known, byte)
  known[byte] = string.format('%%%02x', byte:byte())
  return known[byte]
end })
local function text(s)
  return #s > ${LONGEST_JSON} and '${DIGEST}' .. redis.sha1hex(s) or (s:gsub('[%%\\128-\\255]', escaped))
end
local function all(list) for i, s in ipairs(list) do list[i] = text(s) end return list end
local kind = redis.call('TYPE', key).ok
local count = ({ hash = 'HLEN', set = 'SCARD', zset = 'ZCARD', list = 'LLEN', stream = 'XLEN' })[kind]
if count and redis.call(count, key) > most then return cjson.encode({ 'large' }) end
local value = {}
if kind == 'string' then value = { text(redis.call('GET', key)) }
elseif kind == 'ReJSON-RL' then value = { text(redis.call('JSON.GET', key)) }
elseif kind == 'hash' then value = all(redis.call('HGETALL', key))
elseif kind == 'set' then value = all(redis.call('SMEMBERS', key))
elseif kind == 'zset' then value = all(redis.call('ZRANGE', key, 0, -1, 'WITHSCORES'))
elseif kind == 'list' then value = all(redis.call('LRANGE', key, 0, -1))
elseif kind == 'stream' then
  for _, entry in ipairs(redis.call('XRANGE', key, '-', '+')) do
    -- As one word, so that the count in an id's second half is noise together with its time.
    table.insert(value, (entry[1]:gsub('-', 'n')))
    table.insert(value, cjson.encode(all(entry[2])))
  end
end
table.insert(value, 1, string.format('%d', redis.call('PTTL', key)))
local time = redis.call('TIME')
table.insert(value, 1, string.format('%d.%06d', time[1], time[2]))
table.insert(value, 1, kind)
return cjson.encode(value)`;

interface Content {
  shape: Change['shape'];
  value: Json;
  /** In milliseconds since 1970. */
  expiry?: number | undefined;
}

interface Reading {
  /** By the server's clock, which is the same for every service. */
  at: number;
  content: Content | undefined;
}

/** Milliseconds. An expiry that moves by less, on a key that stays as it was, has only been renewed. */
const RENEWAL = 10_000;

/** The script escapes the bytes that a driver would take for broken UTF-8. */
function textOf(part = ''): string {
  const bytes = part.replace(/%(..)/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
  return bytesAsText(Buffer.from(bytes, 'latin1'));
}

const valueOf = (part?: string): Json => compact(textOf(part));

function contentOf(kind: string, parts: string[]): Content | undefined {
  if (kind === 'none') return undefined;
  if (kind === 'string' || kind === 'ReJSON-RL') return { shape: 'value', value: valueOf(parts[0]) };
  if (kind === 'list') return { shape: 'list', value: parts.map(valueOf) };
  if (kind === 'set') return { shape: 'map', value: Object.fromEntries(parts.map((member) => [textOf(member), true])) };
  if (kind === 'large') throw new Error(`it has more than ${MOST_ROWS} entries`);
  if (kind !== 'hash' && kind !== 'zset' && kind !== 'stream') throw new Error(`it is of the type ${kind}`);
  const entryOf = (part = ''): Json =>
    kind === 'stream' ? (JSON.parse(part) as string[]).map(valueOf) : valueOf(part);
  const pairs = parts.flatMap((name, at) => (at % 2 === 0 ? [[textOf(name), entryOf(parts[at + 1])] as const] : []));
  return { shape: 'map', value: Object.fromEntries(pairs) };
}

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

/** None for a cluster, whose nodes hold one set of keys, and where the user may not ask. It never rejects. */
async function originOf(reader: Reader): Promise<string | undefined> {
  try {
    const text = (await inTime(Promise.all([reader.ask('INFO', 'server'), reader.ask('CLIENT', 'INFO')]))).join(' ');
    const [server, database] = [/\brun_id:(\w+)/.exec(text)?.[1], / db=(\d+)/.exec(text)?.[1]];
    return server && database && !text.includes('_mode:cluster') ? `${database} ${server}` : undefined;
  } catch {
    return undefined;
  }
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
        else this.keys.set(key, this.readKey(key));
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
          const [{ at: since, content: was }, { content: is }] = await Promise.all([before, this.readKey(key)]);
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

  private async readKey(key: string): Promise<Reading> {
    const [kind = '', seconds, left, ...parts] = JSON.parse(
      String(await inTime(this.reader.evaluate(READ, key))),
    ) as string[];
    const [at, content] = [Number(seconds) * 1000, contentOf(kind, parts)];
    return { at, content: content && { ...content, expiry: Number(left) >= 0 ? at + Number(left) : undefined } };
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

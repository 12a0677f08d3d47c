// What a Redis key holds now, and which database it is in.
import { type Change, DIGEST } from '../../context/changes';
import { bytesAsText, type Json } from '../../support/json';
import { compact } from './compact';
import { inTime, LONGEST_JSON, MOST_ROWS } from './limits';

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

export interface Content {
  shape: Change['shape'];
  value: Json;
  /** In milliseconds since 1970. */
  expiry?: number | undefined;
}

export interface Reading {
  /** By the server's clock, which is the same for every service. */
  at: number;
  content: Content | undefined;
}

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

export async function readKey(reader: Reader, key: string): Promise<Reading> {
  const [kind = '', seconds, left, ...parts] = JSON.parse(String(await inTime(reader.evaluate(READ, key)))) as string[];
  const [at, content] = [Number(seconds) * 1000, contentOf(kind, parts)];
  return { at, content: content && { ...content, expiry: Number(left) >= 0 ? at + Number(left) : undefined } };
}

/** None for a cluster, whose nodes hold one set of keys, and where the user may not ask. It never rejects. */
export async function originOf(reader: Reader): Promise<string | undefined> {
  try {
    const text = (await inTime(Promise.all([reader.ask('INFO', 'server'), reader.ask('CLIENT', 'INFO')]))).join(' ');
    const [server, database] = [/\brun_id:(\w+)/.exec(text)?.[1], / db=(\d+)/.exec(text)?.[1]];
    return server && database && !text.includes('_mode:cluster') ? `${database} ${server}` : undefined;
  } catch {
    return undefined;
  }
}

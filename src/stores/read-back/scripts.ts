// Whether a Lua script writes a key that it was not given, which then cannot be read back.
import { createHash } from 'node:crypto';
import { type Command, isFlagged, nameOf } from '../redis/commands';

/** A call with its command's name, and its first argument as far as the first comma or parenthesis. */
const CALL = /\b(?:redis\.p?call|rcall)\s*\(\s*["'](\w+)["']\s*,\s*([^,)]*)/g;
const BUILT = /\.\.|^["']|^ARGV\b|^string\.format\b/;
const MOST_KNOWN = 1000;

/** The digests of those that do, for when they are sent again by `EVALSHA`. */
const known = new Set<string>();

function isBuilt(key: string, script: string): boolean {
  if (!/^\w+$/.test(key)) return BUILT.test(key);
  const assignments = script.matchAll(new RegExp(String.raw`\b${key}\s*=(?!=)\s*([^\s;,]+(?:\s*\.\.)?)`, 'g'));
  return [...assignments].some(([, value = '']) => BUILT.test(value));
}

/** It goes by the script's text, so it can miss one. */
export function writesOwnKey(command: Command): boolean {
  const [name, script] = [nameOf(command), String(command[1])];
  if (name !== 'eval') return name === 'evalsha' && known.has(script.toLowerCase());
  const calls = [...script.replace(/^\s*--.*/gm, '').matchAll(CALL)];
  // The first argument of these is no key.
  const writes = calls.filter(
    ([, verb]) => isFlagged([verb], 'write') && !/^(xgroup|xreadgroup|bitop)$/i.test(verb ?? ''),
  );
  const isFound = writes.some(([, , key = '']) => isBuilt(key.trim(), script));
  if (isFound && known.size < MOST_KNOWN) known.add(createHash('sha1').update(script).digest('hex'));
  return isFound;
}

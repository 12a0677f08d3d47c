// The keys that Redis commands may touch. Pure. In doubt there is no footprint, and they conflict with everything.
import type { Footprint } from '../../context/query';
import { type Command, hasWord, isFlagged, isScript, isStep, keysOf, mayBlock, nameOf } from './commands';

const ALL = 'redis:*';

function ofCommand(command: Command): Footprint | undefined {
  const name = nameOf(command);
  const keys = keysOf(command).map((key) => `redis:${key}`);
  if (name === 'ping' || name === 'echo') return { reads: [], writes: [] };
  // A module may keep indexes and rules over other keys. A blocked command acts at a time that another one chooses.
  if (!isStep(command) || name.includes('.') || name === 'migrate' || mayBlock(command)) return undefined;
  // A script may touch keys that it does not declare.
  if (isScript(command))
    return name.endsWith('_ro') ? { reads: [ALL], writes: [] } : { reads: [], writes: [...keys, ALL] };
  // What is watched belongs to the connection, and so decides the next EXEC of any request that shares it.
  if (name === 'watch' || name === 'unwatch') return { reads: keys, writes: [ALL] };
  const patterns = name.startsWith('sort') && hasWord(command, 'by', 'get') ? [ALL] : [];
  const touched = keys.length > 0 ? keys : [ALL];
  // PFCOUNT stores its result in the key.
  if (isFlagged(command, 'write') || name === 'pfcount') return { reads: patterns, writes: touched };
  return isFlagged(command, 'readonly') ? { reads: [...touched, ...patterns], writes: [] } : undefined;
}

export function isTransaction(commands: Command[]): boolean {
  return nameOf(commands[0]) === 'multi' && nameOf(commands.at(-1)) === 'exec';
}

/** Of commands that are sent as one. */
export function footprintOf(commands: Command[]): Footprint | undefined {
  const parts = (isTransaction(commands) ? commands.slice(1, -1) : commands).map(ofCommand);
  if (!parts.every((part) => part !== undefined)) return undefined;
  const reads = new Set(parts.flatMap((part) => part.reads));
  const writes = new Set(parts.flatMap((part) => part.writes));
  if (isTransaction(commands)) {
    // EXEC depends on any key that is watched on its connection by then, and ends that watch.
    (writes.size > 0 ? reads : writes).add(ALL);
  }
  return { reads: [...reads], writes: [...writes] };
}

// What a Redis command is, and which of its arguments are keys. Pure.
import { exists, getKeyIndexes, hasFlag } from '@ioredis/commands';

/** Its name, then its arguments, as they go to the server. */
export type Command = readonly unknown[];

/** They set up, describe or end a connection, or load a script. None reads or writes a key. */
const NO_STEPS = new Set(
  `auth hello client readonly readwrite asking info role command cluster sentinel script quit reset monitor
   subscribe psubscribe ssubscribe unsubscribe punsubscribe sunsubscribe`.split(/\s+/),
);

export function nameOf(command: Command | undefined): string {
  return String(command?.[0]).toLowerCase();
}

export function isStep(command: Command): boolean {
  return !NO_STEPS.has(nameOf(command));
}

export function isFlagged(command: Command, flag: string): boolean {
  const name = nameOf(command);
  return exists(name) && hasFlag(name, flag);
}

export function isScript(command: Command): boolean {
  return /^(eval|evalsha|fcall)(_ro)?$/.test(nameOf(command));
}

export function hasWord(command: Command, ...words: string[]): boolean {
  return command.some((arg, index) => index > 0 && words.includes(String(arg).toLowerCase()));
}

/** Whether the server may keep it waiting for another client. */
export function mayBlock(command: Command): boolean {
  const name = nameOf(command);
  if (name === 'xread' || name === 'xreadgroup') return hasWord(command, 'block');
  return name.startsWith('wait') || /^b[lrz]/.test(name) || isFlagged(command, 'blocking');
}

/** The places of its keys. A command that we do not know, such as a module's, is taken to begin with its key. */
export function keyIndexes(command: Command): number[] {
  const name = nameOf(command);
  const args = command.slice(1).map(String);
  // A count of keys is taken on trust, and a huge one would fill the memory.
  const checked = args.map((arg, index) => (index < 2 && Number(arg) > args.length ? '0' : arg));
  const indexes = exists(name) && name !== 'publish' ? getKeyIndexes(name, checked) : [0];
  return indexes.flatMap((index) => (typeof index === 'number' && index < args.length ? [index + 1] : []));
}

export function keysOf(command: Command): string[] {
  return keyIndexes(command).map((index) => String(command[index]));
}

// Redis commands that are sent as one, described as a query. Pure.
import type { Query } from '../../context/query';
import { valuesDigest } from '../../context/values-digest';
import { shorten } from '../../support/text';
import { type Command, isScript, keyIndexes, keysOf, nameOf } from './commands';
import { footprintOf } from './footprint';

function withoutValues(command: Command): string {
  const keys = new Set(keyIndexes(command));
  const args = command.map((arg, index) => (keys.has(index) ? String(arg) : '?')).slice(1);
  return [nameOf(command).toUpperCase(), ...args].join(' ');
}

function commandOf(commands: Command[], isPipeline: boolean): string {
  const first = nameOf(commands[0]);
  return isPipeline && first !== 'multi' ? 'PIPELINE' : first.toUpperCase();
}

export function redisQuery(commands: Command[], isPipeline: boolean): Query {
  return {
    store: 'redis',
    command: commandOf(commands, isPipeline),
    target: commands.flatMap(keysOf)[0],
    statement: shorten(commands.map(withoutValues).join('; '), 1000),
    // A driver sends a script's text or its hash, as the connection's past has it.
    detail: valuesDigest(commands.map((command) => command.slice(isScript(command) ? 2 : 1).map(String))),
    footprint: footprintOf(commands),
  };
}

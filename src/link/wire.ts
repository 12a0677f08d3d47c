// Messages as lines of JSON. The other side may be anything, so each one is checked before it is used.
import type { Duplex } from 'node:stream';
import { runInContext } from '../context/request-context';
import { isRecord, isStringList } from '../support/checks';
import { nextTurn } from '../support/clock';
import type { ToConductor, ToService } from './messages';

const LONGEST_LINE = 1 << 18;

type Shape = (value: unknown) => boolean;

const text: Shape = (value) => typeof value === 'string';
const number: Shape = (value) => typeof value === 'number';
const flag: Shape = (value) => typeof value === 'boolean';
const listOf =
  (item: Shape): Shape =>
  (value) =>
    Array.isArray(value) && value.every(item);

/** A field that is not named here has to be text, which is all that the first version of the link accepts. */
function record(required: Record<string, Shape>, optional: Record<string, Shape> = {}): Shape {
  const [names, shapes] = [Object.keys(required), new Map(Object.entries({ ...optional, ...required }))];
  return (value) =>
    isRecord(value) &&
    names.every((name) => Object.hasOwn(value, name)) &&
    Object.keys(value).every((name) => (shapes.get(name) ?? text)(value[name]));
}

const query = record(
  { store: text, command: text },
  { footprint: record({ reads: isStringList, writes: isStringList }, { locks: isStringList }), hidesRace: flag },
);
const note = record({ kind: text }, { port: number, ms: number, isEarly: flag });
const worker = record({
  token: text,
  isUnsure: flag,
  calls: listOf(number),
  leftBehind: listOf(record({ ms: number, site: text })),
  notes: listOf(note),
});

const SHAPES = new Map<string, Shape>([
  ['arrive', record({ n: number, run: text, method: text, path: text, localPath: text }, { query })],
  ['end', record({ n: number }, { status: number })],
  ['go', record({ n: number }, { wantsAnswer: flag, ordersLanding: flag })],
  ['probe', record({ n: number, run: text, paused: isStringList, branches: isStringList, horizon: number })],
  ['journal', record({ n: number, action: text, run: text })],
  ['changes', record({ n: number, text, isLast: flag })],
  ['idle', record({ n: number, workers: listOf(worker) })],
]);
const PLAIN = record({ n: number });

function parseMessage(line: string): unknown {
  try {
    const message: unknown = JSON.parse(line);
    if (!isRecord(message) || typeof message.type !== 'string') return undefined;
    return (SHAPES.get(message.type) ?? PLAIN)(message) ? message : undefined;
  } catch {
    return undefined;
  }
}

export function encode(message: ToService | ToConductor): string {
  return `${JSON.stringify(message)}\n`;
}

/** The messages of one turn of the event loop share a write, so that a step costs one each way. */
export function sendOn(socket: Duplex, message: ToService | ToConductor): void {
  if (!socket.writable) return;
  if (!socket.writableCorked) {
    socket.cork();
    runInContext(undefined, () => void nextTurn().then(() => socket.uncork()));
  }
  socket.write(encode(message));
}

/** Returns a reader for a connection's text. Anything but sound messages ends the connection. */
export function messageReader<Message>(socket: Duplex, onMessage: (message: Message) => void): (text: string) => void {
  let rest = '';
  return (text) => {
    const lines = (rest + text).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) {
      const message = parseMessage(line);
      if (!message) return void socket.destroy();
      onMessage(message as Message);
    }
    if (rest.length > LONGEST_LINE) socket.destroy();
  };
}

import { BoundedMap } from '../../support/bounded-map';
import { WRITING } from './keywords';
import { readPart, type Part } from './part';
import { readsAndWrites } from './reads-and-writes';
import { tokenize, type Dialect } from './tokens';
import { toTrees } from './tree';
import { unwrap } from './unwrap';

export type { Dialect };

/** What the text of a query says. What it touches without naming it is the catalog's to say. */
export interface Statement {
  /** The verb, in upper case. Of several statements, that of the first which writes. */
  command: string;
  /** The main table, with no schema and no quotes. */
  target?: string;
  /** The text without values and comments, and with its lists folded: the same in every run. */
  statement: string;
  reads: string[];
  /** Also the tables of a locking read. */
  writes: string[];
  functions: string[];
  /** It only sets up its session, or asks about it. */
  setsUp: boolean;
  /** One statement that writes by what it reads. Outside a transaction, another statement can overlap it. */
  writeThatReads: boolean;
  /** It cannot be seen through: the lists above may be incomplete. */
  opaque: boolean;
  /** One for each statement in the text, with what it does to the transaction. */
  parts: Part[];
}

const LONGEST_KEPT = 4000;
const MAX_SHOWN = 4000;

const unique = (names: string[]): string[] => [...new Set(names)];

/** Each run of a search sends the same texts. */
const known = new BoundedMap<string, Statement>(300);

/** Takes time in proportion to the text, and never throws. The result is shared, and must not be changed. */
export function readStatement(text: string, dialect: Dialect): Statement {
  if (typeof text !== 'string' || text.length > LONGEST_KEPT) return read(text, dialect);
  const key = `${dialect} ${text}`;
  const statement = known.get(key) ?? read(text, dialect);
  if (!known.has(key)) known.set(key, statement);
  return statement;
}

function read(text: string, dialect: Dialect): Statement {
  const { tokens, doubtful } = tokenize(typeof text === 'string' ? unwrap(text) : '', dialect);
  const { statements, balanced } = toTrees(tokens);
  const unreadable = doubtful || !balanced || typeof text !== 'string';
  const parts = statements.map((items) => readPart(items, dialect));
  const first = (parts[0] ??= readPart([], dialect));
  if (unreadable) for (const part of parts) Object.assign(part, { opaque: true, setsUp: false });
  const main =
    parts.find(({ command }) => WRITING.has(command)) ??
    parts.find(({ target }) => target !== undefined) ??
    parts.find(({ setsUp }) => !setsUp) ??
    first;
  const shape = parts.map(({ statement }) => statement).join('; ');
  return {
    command: main.command,
    ...(main.target !== undefined && { target: main.target }),
    statement: shape.length > MAX_SHOWN ? `${shape.slice(0, MAX_SHOWN)}…` : shape,
    reads: unique(parts.flatMap(({ reads }) => reads)),
    writes: unique(parts.flatMap(({ writes }) => writes.map(({ table }) => table))),
    functions: unique(parts.flatMap(({ functions }) => functions)),
    setsUp: parts.every(({ setsUp }) => setsUp),
    writeThatReads: parts.length === 1 && !main.opaque && WRITING.has(main.command) && readsAndWrites(parts),
    opaque: parts.some(({ opaque }) => opaque),
    parts,
  };
}

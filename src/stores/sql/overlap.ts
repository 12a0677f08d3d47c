// Which texts can read old rows and then write, so that two of them must be tried side by side and not only in turn.
import type { Catalog } from './catalog';
import { mayCommit } from './catalog/code';
import { writesAfterHiddenRead } from './catalog/reach';
import type { Schema } from './catalog/schema';
import type { Part } from './part';
import { readsAndWrites } from './reads-and-writes';
import type { Dialect, Statement } from './statement';

const PROCEDURE = /^CALL\s*(?:[^(]*\.)?\s*"?([^"(.]+?)"?\s*\(/i;

/** A `DO` or a `CALL` that may commit by itself cannot stand in a transaction. */
function isWholeBlock({ command, statement }: Part, text: string, schema: Schema | undefined): boolean {
  if (command === 'DO') return !mayCommit(text);
  const name = PROCEDURE.exec(statement)?.[1]?.toLowerCase() ?? '';
  return schema !== undefined && schema.hiddenCalls.has(name) && !schema.committers.has(name);
}

/** True only if a transaction round the text changes nothing but the moment of its commit. */
export function canOverlap(statement: Statement, text: string, dialect: Dialect, catalog?: Catalog): boolean {
  const { parts, opaque, writeThatReads } = statement;
  if (writeThatReads) return true;
  // PostgreSQL runs the statements of one text as one transaction. MySQL commits each, also within a procedure.
  if (dialect === 'mysql' && (opaque || parts.length > 1)) return false;
  // A text must have the same steps in every run, also once a request has changed the schema.
  const schema = catalog?.schema ?? catalog?.former;
  if (parts.some(({ controls }) => controls.length > 0)) return false;
  if (opaque) return parts.every((part) => !part.opaque || isWholeBlock(part, text, schema));
  if (parts.length > 1 && readsAndWrites(parts)) return true;
  return schema !== undefined && !statement.setsUp && writesAfterHiddenRead(parts, schema);
}

/** Whether the text is a program that may decide by what it reads, whether or not a transaction fits round it. */
export function mayCheckAndWrite({ parts }: Statement, catalog?: Catalog): boolean {
  const isProcedure = parts.some(({ command, opaque }) => opaque && (command === 'CALL' || command === 'DO'));
  if (isProcedure || parts.length === 1) return isProcedure;
  const schema = catalog?.schema ?? catalog?.former;
  return readsAndWrites(parts) || (schema !== undefined && writesAfterHiddenRead(parts, schema));
}

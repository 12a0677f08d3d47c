import { inspect } from 'node:util';

export function shorten(text: string, length = 200): string {
  return text.length > length ? `${text.slice(0, length - 3)}...` : text;
}

/** Any value, on one short line, for a message. */
export function show(value: unknown): string {
  return shorten(inspect(value, { breakLength: Infinity, compact: true, depth: 3 }));
}

/** Percent-encodes all but printable ASCII, so that the text can stand in a header or on a terminal. */
export function printable(text: string): string {
  return text.replace(/[^\x20-\x7e]+/g, (run) => Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'));
}

/** For a terminal, where other letters are fine but a control character could move the cursor. */
export function withoutControls(text: string): string {
  return text.replace(/\p{Cc}+/gu, printable);
}

/** Works on errors from another realm too, where `instanceof Error` is false. */
export function messageOf(error: unknown): string {
  if (typeof error === 'string') return error;
  const { message, code } = (error ?? {}) as { message?: unknown; code?: unknown };
  if (typeof message === 'string' && message) return message;
  return typeof code === 'string' ? code : show(error);
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
